// Fits the absorbers' spectra to every pixel, in one pass over the images. Python makes the matrices.
#pragma once

#include <cstddef>

#include "cpu/workspace.hpp"

namespace ringwave::cpu {

template <class T>
struct Unmixing {
  std::ptrdiff_t frames, pixels;
  int wavelengths, absorbers;  // The first two absorbers are haemoglobin's.
  const T* images;             // (frame, wavelength, pixel)
  const T* spectra;            // (wavelength, absorber)
  const T* inverse;            // (absorber, wavelength), which gives the amounts of plain least squares

  // Each set of absorbers that may be present has conditions and amounts, as (set, absorber, absorber). Both are linear
  // in the plain amounts. A pixel takes the set whose least condition is largest. With no sets, it keeps the plain
  // ones.
  int sets;
  const T *conditions, *solutions;

  T* amounts;      // (frame, absorber, pixel)
  T* total;        // (frame, pixel): of haemoglobin
  T* plain_total;  // the same by plain least squares. It is written only if there are sets.
  T* residual;     // (frame, pixel): the misfit's norm over the wavelengths
};

template <class T>
void unmix(const Unmixing<T>& job, Workspace& workspace);

}  // namespace ringwave::cpu
