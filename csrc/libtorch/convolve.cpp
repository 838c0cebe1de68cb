// The op ringwave::convolve, as python/ringwave/_operators/torch_op.py defines it: a filter in time.
#include <ATen/core/Tensor.h>
#include <ATen/ops/complex.h>
#include <ATen/ops/fft_irfft.h>
#include <ATen/ops/fft_rfft.h>
#include <torch/library.h>

#include <string>

namespace ringwave::libtorch {
namespace {

at::Tensor convolve(const at::Tensor& values, const at::Tensor& gains, const std::string& operation) {
  TORCH_CHECK_VALUE(operation == "forward" || operation == "adjoint", "expected forward or adjoint, got ", operation);
  at::Tensor result = values.new_empty(values.sizes());
  if (values.numel() == 0) return result;  // Torch's FFT refuses an empty batch.
  const at::Tensor parts = gains.to(values.options());
  const at::Tensor factors =
      parts.size(0) == 1 ? parts[0] : at::complex(parts[0], operation == "adjoint" ? parts[1].neg() : parts[1]);
  const auto length = 2 * (gains.size(-1) - 1);
  return result.copy_(at::fft_irfft(at::fft_rfft(values, length).mul(factors), length).narrow(-1, 0, values.size(-1)));
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(ringwave, library) {
  library.def("convolve(Tensor values, Tensor gains, str operation) -> Tensor");
  library.impl("convolve", c10::DispatchKey::CompositeExplicitAutograd, convolve);
}

}  // namespace ringwave::libtorch
