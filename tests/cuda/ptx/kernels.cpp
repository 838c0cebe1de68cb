// Finds the translation of a kernel that is launched, and remembers which ones never were.
#include <dlfcn.h>

#include <map>
#include <stdexcept>

#include "instructions.hpp"

namespace {

struct Kernel {
  emulation::Translation function;
  std::vector<std::size_t> argument_sizes;
  bool was_launched;
};

std::map<std::string, Kernel>& kernels() {
  static std::map<std::string, Kernel> by_mangled_name;
  return by_mangled_name;
}

}  // namespace

bool ptx::add_kernel(const char* mangled_name, emulation::Translation function,
                     std::vector<std::size_t> argument_sizes) {
  return kernels().emplace(mangled_name, Kernel{function, std::move(argument_sizes), false}).second;
}

// g++ and nvcc give a kernel the same name, unless it is in an anonymous namespace. Such a one counts as never
// launched.
emulation::Translation emulation::translation_of(const void* kernel, const std::vector<std::size_t>& argument_sizes) {
  Dl_info symbol;
  if (dladdr(kernel, &symbol) == 0 || symbol.dli_saddr != kernel) return nullptr;
  Kernel& found = kernels().at(symbol.dli_sname);
  if (found.argument_sizes != argument_sizes) throw std::logic_error("g++ and nvcc disagree on an argument's size");
  found.was_launched = true;
  return found.function;
}

// A line for each kernel: 1 if it was launched and 0 if not, and its mangled name.
extern "C" const char* ptx_launched_kernels() {
  static std::string lines;
  lines.clear();
  for (const auto& [name, kernel] : kernels()) lines += (kernel.was_launched ? "1 " : "0 ") + name + "\n";
  return lines.c_str();
}
