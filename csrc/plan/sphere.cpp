// The shells of a plan for a sphere: their wave numbers, their points and their weights in time.
#include "plan/sphere.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <utility>

#include "plan/balance.hpp"
#include "plan/parts.hpp"
#include "plan/surface.hpp"

namespace ringwave::plan {
namespace {

constexpr int kMostDegrees = 1800;  // sin^m θ stays within double precision up to here.

// Evenly spaced wave numbers: all of a plan's, or those on one side of a crossover.
struct Band {
  double period, lowest, highest;
  bool is_outgoing;

  int first() const { return std::max(static_cast<int>(std::ceil(lowest * period / (2 * kPi))), 1); }
  int end() const { return static_cast<int>(highest * period / (2 * kPi)) + 1; }
  double work() const { return period * std::pow(highest, 3) * (is_outgoing ? 1.5 : 1); }
};

struct Shells {
  const Geometry& geometry;
  Kind kind;
  double tolerance;
  int spare;         // degrees, by which the balance widens a shell's spectrum
  double corrected;  // the wave number up to which a correction works
  double ringing = 0;
  std::vector<Band> bands{};
  Crossover crossover{0, 0, 0, 0, 0};

  int degree(double extent) const { return static_cast<int>(highest_harmonic(extent, tolerance)) + spare; }
};

// A wider crossover needs more standing shells, and a narrower one a longer period for the outgoing ones.
void choose_bands(Shells& shells) {
  const Geometry& geometry = shells.geometry;
  const double dt = shells.kind == Kind::wave ? 0 : geometry.dt, support = geometry.support;
  const double ringing = shells.ringing = ringing_pixels(shells.tolerance) * std::max(geometry.pixel, dt);
  const double top = std::min({kPi * band_edge(shells.tolerance) / geometry.pixel, 1.1 * kPi / std::max(dt, 1e-300),
                               kCorrectionEnds * shells.corrected});
  shells.bands = {{2 * (1 + support + ringing), 0, top, false}};
  double least = shells.bands[0].work(), lowest = 1;
  while (support < 0.8 && shells.degree(lowest * support) > lowest) lowest += 1;  // as for a ring
  const double widths = std::sqrt(-std::log(shells.tolerance / 4));
  for (int wider = 0; support < 0.8 && 10 * std::pow(1.25, wider) < top; ++wider) {
    const double width = 10 * std::pow(1.25, wider);
    const Crossover step{lowest + widths * width, width, lowest, lowest + 2 * widths * width, 2 * widths / width};
    const double beyond = ringing + std::max(ringing, step.reach);
    const Band low{2 * (1 + support) + beyond, 0, step.highest, false}, high{2 * support + beyond, lowest, top, true};
    if (high.period < 2 && step.highest < top && low.work() + high.work() < least)
      least = low.work() + high.work(), shells.bands = {low, high}, shells.crossover = step;
  }
}

void add_shell(const Shells& shells, const Band& band, double lambda, int shell, Span heard, ShellGroup& group) {
  const Geometry& geometry = shells.geometry;
  const int degrees = shells.degree(lambda * geometry.support) + 1;
  const std::vector<double> real = spherical_bessel_j(degrees, lambda);
  double now = -std::cos(lambda) / lambda, before = std::sin(lambda) / lambda;  // y(0) and y(−1)
  for (int l = 0; l < degrees; ++l) {
    const double sign = (l + 1) / 2 % 2 == 0 ? 1 : -1;
    group.multipliers(l, shell) = sign * real[l];
    if (band.is_outgoing) group.multipliers(l, kShells + shell) = sign * now;
    before = std::exchange(now, (2 * l + 1) / lambda * now - before);
  }

  double weight = lambda * lambda / (kPi * band.period) * roll_off(lambda * geometry.pixel / kPi);
  if (shells.bands.size() > 1) {
    const double above = (lambda - shells.crossover.middle) / shells.crossover.width;
    weight *= band.is_outgoing ? std::erfc(-above) / 4 : std::erfc(above) / 2;
  }
  if (shells.kind != Kind::wave && geometry.dt > geometry.pixel * (1 + 1e-9))
    weight *= roll_off(lambda * geometry.dt / kPi);
  weight *= correction_gain(lambda, shells.corrected);
  for (int n = 0; n < heard.count; ++n) {
    const double time = geometry.time(heard.first + n);
    const double size = weight * (shells.kind == Kind::wave ? std::pow(geometry.pixel, 3) : 2 * time * geometry.dt);
    const Complex wave = Complex(std::cos(lambda * time), std::sin(lambda * time)) * size;
    for (int part = 0; part < group.parts; ++part) {
      group.time(part * kShells + shell, n) = part == 0 ? wave.real() : wave.imag();
      if (group.quadrature.rows > 0)
        group.quadrature(part * kShells + shell, n) = part == 0 ? -wave.imag() : wave.real();
    }
  }
}

// `girth` is how far the support reaches from the z axis. Near the poles it gives few orders, and so few points.
void add_nodes(const Shells& shells, double lambda, double girth, const SphereWeights* balance, ShellGroup& group) {
  const std::vector<Node> nodes = gauss((group.degrees + 1) / 2 * 2, -1, 1);
  for (auto node = nodes.rbegin(); node->at > 0; ++node) {
    const double sine = std::sqrt(1 - node->at * node->at);
    const int orders = std::min(shells.degree(lambda * girth * sine) + 1, group.orders),
              points = fast_length(2 * orders, 4);
    group.nodes.cosines.push_back(node->at);
    group.nodes.sines.push_back(sine);
    group.nodes.orders.push_back(orders);
    group.points.push_back(points);
    group.weights.push_back(node->weight * 4 * kPi / points);
    if (balance == nullptr) continue;
    std::vector<double>& imbalance = group.imbalance.emplace_back();
    for (int j = 0; j < points; ++j)
      imbalance.push_back(balance->at(std::acos(node->at), 2 * kPi * (j + 0.5) / points) - 1);
  }
  add_seeds(group.orders, group.nodes);
}

// The taper and the FFT's phase both go by a voxel's place from the sphere's centre, so the gather needs no phase.
void add_axes(const Shells& shells, std::array<Span, 3> spans, SpherePlan& plan) {
  const Geometry& geometry = shells.geometry;
  const auto middle = [&](int axis) { return spans[axis].first + spans[axis].count / 2; };
  const Point origin =
      Point{geometry.x(middle(2)), geometry.y(middle(1)), geometry.z(middle(0))} * (1 / geometry.pixel);
  const std::array shifts{origin.z, origin.y, origin.x};
  std::array<std::vector<Oversampling>, 3> options;
  for (int axis = 0; axis < 3; ++axis)
    options[axis] = oversamplings(static_cast<int>(std::ceil(std::abs(shifts[axis]) + spans[axis].count / 2.0)),
                                  0.35 * shells.tolerance);
  double points = 0, least = HUGE_VAL;
  for (const ShellGroup& group : plan.groups) points += std::accumulate(group.points.begin(), group.points.end(), 0.0);
  for (const Oversampling& z : options[0])
    for (const Oversampling& y : options[1])
      for (const Oversampling& x : options[2]) {
        const int width = z.kernel.width();
        // In processor cycles, fitted to measured times.
        const double cost = 0.2 * kShells * points * std::pow(width, 3) + 5.0 * z.size * y.size * x.size;
        if (y.kernel.width() != width || x.kernel.width() != width || cost >= least) continue;
        least = cost;
        plan.z = {spans[0], z.size, z.kernel, {}, shifts[0]};
        plan.y = {spans[1], y.size, y.kernel, {}, shifts[1]};
        plan.x = {spans[2], x.size, x.kernel, {}, shifts[2]};
      }
  if (least == HUGE_VAL) throw std::logic_error("no kernel reaches the tolerance");
  for (Axis* axis : {&plan.z, &plan.y, &plan.x})
    for (int i = 0, half = axis->pixels.count / 2; i < axis->pixels.count; ++i)
      axis->taper.push_back(1 / axis->kernel.gain((i - half + axis->shift) / axis->size));
}

double floored(double tolerance, Precision precision) {
  return std::clamp(tolerance, precision == Precision::float32 ? 1e-5 : 1e-11, 0.1);
}

}  // namespace

double SpherePlan::largest_radius() const {
  double radius = 0;
  for (const ShellGroup& group : groups) radius = std::max(radius, group.radii[kShells - 1]);
  return radius;
}

Recurrence recurrence_of(int degrees, int orders, double tolerance) {
  Recurrence made{{orders, degrees + 1}, {orders, degrees + 1}, {}};
  for (int m = 0, extent = 0; m < orders; ++m) {
    const auto gain = [&](double l) { return std::sqrt((4 * l * l - 1) / (l * l - m * m)); };
    made.scales(m, m) = made.scales(m, m + 1) = 1;
    for (int l = m + 1; l <= degrees; ++l) {
      if (l > m + 1) made.scales(m, l) = made.scales(m, l - 2) * gain(l) / gain(l - 1);
      made.steps(m, l) = gain(l) * made.scales(m, l - 1) / made.scales(m, l);
    }
    while (highest_harmonic(extent + 1, tolerance) < m) ++extent;
    made.onsets.push_back(extent);
  }
  return made;
}

void add_seeds(int orders, Latitudes& latitudes) {
  latitudes.seeds = Matrix(orders, static_cast<int>(latitudes.sines.size()));
  for (int i = 0; i < latitudes.seeds.columns; ++i) latitudes.seeds(0, i) = 1 / std::sqrt(4 * kPi);
  for (int m = 1; m < orders; ++m) {
    const double gain = std::sqrt(1 + 0.5 / m);
    for (int i = 0; i < latitudes.seeds.columns; ++i)
      if (m < latitudes.orders[i]) latitudes.seeds(m, i) = latitudes.seeds(m - 1, i) * latitudes.sines[i] * gain;
  }
}

SpherePlan make_sphere_plan(const Geometry& geometry, Kind kind, Precision precision) {
  const std::vector<Patch> patches = kind == Kind::wave ? std::vector<Patch>{} : patches_of(geometry);
  std::optional<SphereWeights> balance;
  if (kind != Kind::wave && balance.emplace(geometry, patches).are_even()) balance.reset();
  Shells shells{geometry, kind, floored(geometry.tolerance, precision), balance ? kSpareHarmonics : 0,
                kind == Kind::correction ? highest_corrected(geometry, patches) : HUGE_VAL};
  choose_bands(shells);

  SpherePlan plan;
  plan.slices = geometry.slices, plan.rows = geometry.rows, plan.columns = geometry.columns;
  plan.samples = geometry.samples;
  plan.is_balanced = balance.has_value();
  const double window = geometry.support + shells.ringing;
  plan.heard = geometry.samples_between(std::max(1 - window, 0.0), 1 + window);

  const std::array<Span, 3> spans = geometry.supported_box();
  double girth = 0;
  for (int slice = spans[0].first; slice < spans[0].end(); ++slice)
    for (int row = spans[1].first; row < spans[1].end(); ++row) {
      const Span columns = plan.support.emplace_back(geometry.supported_columns(row, slice));
      const double x = std::max(-geometry.x(columns.first), geometry.x(columns.end() - 1));
      if (columns.count > 0) girth = std::max(girth, std::hypot(x, geometry.y(row)));
    }

  std::vector<double> unsorted, polar, azimuths;
  for (const Point position : geometry.positions)
    unsorted.push_back(std::atan2(std::hypot(position.x, position.y), position.z));
  plan.sorted.resize(unsorted.size());
  std::iota(plan.sorted.begin(), plan.sorted.end(), 0);
  std::stable_sort(plan.sorted.begin(), plan.sorted.end(), [&](int a, int b) { return unsorted[a] < unsorted[b]; });
  for (const int d : plan.sorted) {
    polar.push_back(unsorted[d]);
    azimuths.push_back(std::atan2(geometry.positions[d].y, geometry.positions[d].x));
    plan.scales.push_back(kind == Kind::wave ? 1 : patches[d].area);
  }

  int degrees = 1, orders = 1;
  for (const Band& band : shells.bands)
    for (int end = band.end(); end > band.first(); end -= kShells) {  // Spare shells are at the small end.
      ShellGroup& group = plan.groups.emplace_back();
      const double step = 2 * kPi / band.period, top = (end - 1) * step;
      group.degrees = shells.degree(top * geometry.support) + 1;
      group.orders = std::min(shells.degree(top * girth) + 1, group.degrees);
      degrees = std::max(degrees, group.degrees), orders = std::max(orders, group.orders);
      group.parts = band.is_outgoing ? 2 : 1;
      group.multipliers = Matrix(group.degrees, group.parts * kShells);
      group.time = Matrix(group.parts * kShells, plan.heard.count);
      if (balance) group.quadrature = group.time;
      for (int shell = 0; shell < kShells; ++shell) {
        const int multiple = end - kShells + shell;
        group.radii[shell] = std::max(multiple, band.first()) * geometry.pixel / band.period;
        if (multiple >= band.first()) add_shell(shells, band, multiple * step, shell, plan.heard, group);
      }
      add_nodes(shells, top, girth, balance ? &*balance : nullptr, group);
      add_lines(polar, azimuths, shells.tolerance, group);
    }
  plan.recurrence = recurrence_of(degrees, orders, shells.tolerance);
  add_axes(shells, spans, plan);
  return plan;
}

double estimated_sphere_bytes(const Geometry& geometry) {
  Shells shells{geometry, Kind::wave, floored(geometry.tolerance, Precision::float64), kSpareHarmonics, HUGE_VAL};
  const double across = 2 * geometry.support / geometry.pixel, digits = -std::log10(shells.tolerance);
  const double degrees = highest_harmonic(across * kPi * band_edge(shells.tolerance) / 2, shells.tolerance);
  if (!(degrees < kMostDegrees && geometry.pixel > 1e-6)) return 2 * kMostBytes + std::pow(degrees, 3);
  choose_bands(shells);
  double groups = 0, cells = 1;
  for (const Band& band : shells.bands) groups += 1.0 * (band.end() - band.first()) / kShells + 1;
  const std::array<Span, 3> spans = geometry.supported_box();
  for (const double center : {std::abs(geometry.center_z) / geometry.pixel + spans[0].count / 2.0,
                              std::abs(geometry.center_y) / geometry.pixel + spans[1].count / 2.0,
                              std::abs(geometry.center_x) / geometry.pixel + spans[2].count / 2.0})
    cells *= (3 + digits / 8) * center + 24;
  const double heard = geometry.samples_between(0, 1 + geometry.support + shells.ringing).count;
  return sizeof(double) * (1.5 * cells + (100 + groups) * degrees * degrees +
                           groups * (geometry.detectors() * (32 + 12 * digits) + 200 * heard));
}

}  // namespace ringwave::plan
