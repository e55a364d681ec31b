// Factors of well-conditioned bands decay exponentially, and x86 takes a hundred times as long over
// the denormal numbers at the end of the decay.
#pragma once

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace opreg {

// Sets, while it lives, whether this thread flushes denormal results to zero.
class FlushDenormals {
 public:
  explicit FlushDenormals(bool flush = true) { set(flush); }
  ~FlushDenormals() { set(before_); }
  FlushDenormals(const FlushDenormals&) = delete;

#if defined(__SSE2__)
  static bool active() { return _MM_GET_FLUSH_ZERO_MODE() == _MM_FLUSH_ZERO_ON; }

 private:
  static void set(bool flush) {
    _MM_SET_FLUSH_ZERO_MODE(flush ? _MM_FLUSH_ZERO_ON : _MM_FLUSH_ZERO_OFF);
  }
#else
  static bool active() { return false; }

 private:
  static void set(bool) {}
#endif

  bool before_ = active();
};

}  // namespace opreg
