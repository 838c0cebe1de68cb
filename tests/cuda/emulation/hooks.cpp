// With -fsanitize=kernel-address, g++ calls these at every access and links no library for them.
#include "machine.hpp"

#define HOOKS(bytes)                                                             \
  extern "C" void __asan_load##bytes##_noabort(std::uintptr_t address) {         \
    emulation::trace_access(false, address, bytes, __builtin_return_address(0)); \
  }                                                                              \
  extern "C" void __asan_store##bytes##_noabort(std::uintptr_t address) {        \
    emulation::trace_access(true, address, bytes, __builtin_return_address(0));  \
  }

HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)
extern "C" void __asan_loadN_noabort(std::uintptr_t address, std::size_t bytes) {
  emulation::trace_access(false, address, bytes, __builtin_return_address(0));
}
extern "C" void __asan_storeN_noabort(std::uintptr_t address, std::size_t bytes) {
  emulation::trace_access(true, address, bytes, __builtin_return_address(0));
}
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char*) {}
extern "C" void __asan_after_dynamic_init() {}
