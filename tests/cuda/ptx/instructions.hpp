// What the functions from translate.py call.
#pragma once

#include <algorithm>

#include "machine.hpp"

namespace ringwave::cuda {
extern double shared_memory[];
}

namespace ptx {

// A register's bits as another type. Whole numbers are cut or extended.
template <class To, class From>
[[gnu::always_inline]] inline To as(From value) {
  if constexpr (std::is_floating_point_v<To> == std::is_floating_point_v<From>)
    return static_cast<To>(value);
  else
    return __builtin_bit_cast(To, value);
}

template <class Register, class Value>
[[gnu::always_inline]] inline void assign(Register& target, Value value) {
  target = as<Register>(value);
}

// PTX's minimum and maximum pass over a NaN, and its division of whole numbers by zero does not trap.
template <class T>
T smaller(T a, T b) {
  return b < a || a != a ? b : a;
}
template <class T>
T larger(T a, T b) {
  return b > a || a != a ? b : a;
}
template <class T>
T quotient(T a, T b) {
  return std::is_integral_v<T> && b == 0 ? T(-1) : a / b;
}
template <class T>
T rest(T a, T b) {
  return b == 0 ? T(-1) : a % b;
}

inline std::uint64_t in_shared_memory(std::uint32_t offset) {
  return reinterpret_cast<std::uint64_t>(ringwave::cuda::shared_memory) + offset;
}

enum class Access { load, cached_load, store };  // A cached load is ld.global.nc, which misses the launch's own stores.

// Returns the address, after noting any fault in `emulation::running_launch`.
std::uint64_t watched(std::uint64_t address, int bytes, Access access, int barriers_passed);

bool add_kernel(const char* mangled_name, emulation::Translation function, std::vector<std::size_t> argument_sizes);

}  // namespace ptx
