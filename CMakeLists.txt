cmake_minimum_required(VERSION 3.25)
project(opreg LANGUAGES CXX)

if(MSVC)
  message(FATAL_ERROR
    "opreg cannot be built with MSVC or clang-cl: its kernels need the vector extensions and the "
    "options of GCC or Clang. On Windows, install it under WSL. See docs/install.md.")
endif()

option(OPREG_WERROR "Treat compiler warnings as errors" OFF)
option(OPREG_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Eigen's headers come from the cmeel-eigen wheel, somewhere on the build's sys.path.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import sys; print(';'.join(sys.path), end='')"
  OUTPUT_VARIABLE python_path)
find_path(EIGEN_HEADERS Eigen/Core HINTS ${python_path}
          PATH_SUFFIXES cmeel.prefix/include/eigen3 REQUIRED)

# The same sources make one extension module for each instruction set, and opreg/_support/native.py
# picks one at import. Separate modules keep the linker from sharing an inline function between them.
set(flags_portable "")
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512)
# On Windows, GCC does not align the stack for vectors of more than 16 bytes.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64"
   AND NOT MINGW)
  set(all_kernels portable avx2 avx512)
else()
  set(all_kernels portable)
endif()
set(OPREG_KERNELS "${all_kernels}" CACHE STRING "Instruction sets to build, or `host`")

# OPREG_KERNELS=host builds only the widest set that this machine runs.
if(OPREG_KERNELS STREQUAL "host" AND NOT avx2 IN_LIST all_kernels)
  set(OPREG_KERNELS portable)
elseif(OPREG_KERNELS STREQUAL "host")
  try_run(probe_status probe_compiled SOURCE_FROM_CONTENT probe.cpp [[
    #include <cstdio>
    #include "support/instruction_sets.hpp"
    int main() { std::fputs(opreg::widest_kernels(), stdout); }
  ]] CMAKE_FLAGS -DINCLUDE_DIRECTORIES=${CMAKE_SOURCE_DIR}/native RUN_OUTPUT_VARIABLE widest)
  if(NOT probe_compiled OR NOT probe_status EQUAL 0)
    message(FATAL_ERROR "Cannot tell what this processor runs: set OPREG_KERNELS=portable")
  endif()
  set(OPREG_KERNELS ${widest})
endif()
foreach(kernels IN LISTS OPREG_KERNELS)
  if(NOT kernels IN_LIST all_kernels)
    message(FATAL_ERROR "OPREG_KERNELS names ${kernels}; choose host, or among ${all_kernels}")
  endif()
endforeach()

include_directories(native)
add_compile_options(-fno-math-errno -Wall -Wextra $<$<BOOL:${OPREG_WERROR}>:-Werror>)
# The kernels owe much of their speed to fused multiply-adds. Clang can confine them to single
# expressions; GCC 12 fuses everywhere or nowhere. The double-double arithmetic is written to be
# right either way, which tests/native/arithmetic.cpp checks.
add_compile_options(-ffp-contract=$<IF:$<CXX_COMPILER_ID:GNU>,fast,on>)
if(OPREG_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -O1 -g1)
  add_link_options(${sanitizers})
endif()

# Under RTLD_GLOBAL any other exported name could bind to another library's, as the bindings'
# PyInit__core would to SciPy's, or to the copy in a module of wider instructions.
function(export_only_entry module)
  if(APPLE)
    target_link_options(${module} PRIVATE LINKER:-exported_symbol,_PyInit_${module})
  elseif(NOT WIN32)
    set(script ${CMAKE_BINARY_DIR}/${module}.map)
    file(CONFIGURE OUTPUT ${script} CONTENT "{ global: PyInit_${module}; local: *; };")
    target_link_options(${module} PRIVATE LINKER:--version-script=${script})
  endif()
endfunction()

Python_add_library(_processor MODULE WITH_SOABI native/bindings/processor.cpp)
export_only_entry(_processor)
install(TARGETS _processor DESTINATION opreg)

# What uses no vectors is compiled once, for the portable instruction set.
set(scalar_sources native/bindings/module.cpp native/linalg/sparse/elimination_tree.cpp
                   native/linalg/sparse/ordering.cpp native/linalg/sparse/sparse_pattern.cpp)
add_library(scalar OBJECT ${scalar_sources})
target_include_directories(scalar SYSTEM PRIVATE ${EIGEN_HEADERS})
target_link_libraries(scalar PRIVATE pybind11::module)
set_target_properties(scalar PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

# Most files take longer over the standard headers than over their own code. A compiler cache cannot
# share precompiled headers between builds, and saves more than they do.
function(precompile_standard_headers module kernels)
  if(CMAKE_CXX_COMPILER_LAUNCHER)
    return()
  endif()
  target_precompile_headers(${module} PRIVATE <algorithm> <chrono> <cmath> <functional> <memory>
                            <numeric> <optional> <span> <thread> <vector>)
  if(flags_${kernels})
    target_precompile_headers(${module} PRIVATE <immintrin.h>)
  endif()
endfunction()
set_source_files_properties(native/entry.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

file(GLOB_RECURSE sources RELATIVE ${CMAKE_SOURCE_DIR} CONFIGURE_DEPENDS native/*.cpp)
list(REMOVE_ITEM sources ${scalar_sources} native/bindings/processor.cpp)
foreach(kernels IN LISTS OPREG_KERNELS)
  set(module _core_${kernels})
  pybind11_add_module(${module} NO_EXTRAS ${sources})
  target_compile_definitions(${module} PRIVATE OPREG_ENTRY=PyInit_${module})
  target_compile_options(${module} PRIVATE ${flags_${kernels}})
  target_link_libraries(${module} PRIVATE scalar Threads::Threads)
  precompile_standard_headers(${module} ${kernels})
  export_only_entry(${module})
  install(TARGETS ${module} DESTINATION opreg)
endforeach()
