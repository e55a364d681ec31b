// Lets the caller stop a long computation. Kernels call `poll()` every millisecond or so.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <utility>

namespace opreg {

struct Interrupted {};

// One for each call into the library, shared by the threads that serve the call.
class Interrupt {
 public:
  // `requested` is asked at most ten times a second, and only on the constructing thread.
  explicit Interrupt(std::function<bool()> requested) : requested_(std::move(requested)) {}

  void poll() {
    if (std::this_thread::get_id() == owner_ && !stopped_) {
      const auto now = Clock::now();
      if (last_asked_ == Clock::time_point{}) last_asked_ = now;
      if (now - last_asked_ > std::chrono::milliseconds(100)) {
        last_asked_ = now;
        if (requested_()) stopped_ = true;
      }
    }
    if (stopped_) throw Interrupted{};
  }

  // Makes an Interrupt the one that `poll()` consults on this thread.
  class Scope {
   public:
    explicit Scope(Interrupt* interrupt) : outer_(current) { current = interrupt; }
    ~Scope() { current = outer_; }
    Scope(const Scope&) = delete;

   private:
    Interrupt* outer_;
  };

  static inline thread_local Interrupt* current = nullptr;

 private:
  using Clock = std::chrono::steady_clock;
  std::function<bool()> requested_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point last_asked_{};
  std::atomic<bool> stopped_ = false;
};

inline void poll() {
  if (Interrupt::current) Interrupt::current->poll();
}

}  // namespace opreg
