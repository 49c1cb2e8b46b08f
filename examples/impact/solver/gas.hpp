// An ideal gas: its states, and the flux between two of them.
#pragma once

#include <algorithm>
#include <cmath>

namespace impact {

constexpr double kGamma = 5.0 / 3.0;

struct Primitive {
  double density, u, v, pressure;
};

// Amounts in a unit volume, or their fluxes.
struct Conserved {
  double mass, momentum_x, momentum_y, energy;
};

inline Primitive operator+(const Primitive& a, const Primitive& b) {
  return {a.density + b.density, a.u + b.u, a.v + b.v, a.pressure + b.pressure};
}
inline Primitive operator*(double k, const Primitive& a) {
  return {k * a.density, k * a.u, k * a.v, k * a.pressure};
}
inline Primitive operator-(const Primitive& a, const Primitive& b) {
  return a + -1 * b;
}

inline Conserved operator+(const Conserved& a, const Conserved& b) {
  return {a.mass + b.mass, a.momentum_x + b.momentum_x, a.momentum_y + b.momentum_y,
          a.energy + b.energy};
}
inline Conserved operator*(double k, const Conserved& a) {
  return {k * a.mass, k * a.momentum_x, k * a.momentum_y, k * a.energy};
}
inline Conserved operator-(const Conserved& a, const Conserved& b) {
  return a + -1 * b;
}

// Swaps x and y, so that what is written for one axis serves both.
inline Primitive transposed(const Primitive& w) {
  return {w.density, w.v, w.u, w.pressure};
}
inline Conserved transposed(const Conserved& q) {
  return {q.mass, q.momentum_y, q.momentum_x, q.energy};
}

inline Conserved to_conserved(const Primitive& w) {
  const double kinetic = 0.5 * w.density * (w.u * w.u + w.v * w.v);
  return {w.density, w.density * w.u, w.density * w.v, kinetic + w.pressure * (1 / (kGamma - 1))};
}

inline Primitive to_primitive(const Conserved& q) {
  // In cold, fast gas the pressure is a small difference of large energies, and can undershoot.
  constexpr double kLeastDensity = 1e-5, kLeastPressure = 1e-6;
  const double density = std::max(q.mass, kLeastDensity);
  const double u = q.momentum_x / density, v = q.momentum_y / density;
  const double thermal = q.energy - 0.5 * density * (u * u + v * v);
  return {density, u, v, std::max((kGamma - 1) * thermal, kLeastPressure)};
}

inline double sound_speed(const Primitive& w) {
  return std::sqrt(kGamma * w.pressure / w.density);
}

// The change across a cell, limited (van Leer) so that it makes no new extremum.
inline Primitive limited_slope(const Primitive& before, const Primitive& here,
                               const Primitive& after) {
  const auto limit = [](double a, double b) { return a * b > 0 ? 2 * a * b / (a + b) : 0; };
  const Primitive a = here - before, b = after - here;
  return {limit(a.density, b.density), limit(a.u, b.u), limit(a.v, b.v),
          limit(a.pressure, b.pressure)};
}

// The HLLC flux along x. It keeps a contact at rest sharp, which the ground's surface needs.
inline Conserved riemann_flux(const Primitive& left, const Primitive& right) {
  const double sound = std::max(sound_speed(left), sound_speed(right));
  const double left_wave = std::min(left.u, right.u) - sound;
  const double right_wave = std::max(left.u, right.u) + sound;
  const double left_sweep = left.density * (left_wave - left.u);
  const double right_sweep = right.density * (right_wave - right.u);
  const double contact =
      (right.pressure - left.pressure + left_sweep * left.u - right_sweep * right.u) /
      (left_sweep - right_sweep);

  const Primitive& w = contact >= 0 ? left : right;
  const double wave = contact >= 0 ? left_wave : right_wave;
  const double sweep = contact >= 0 ? left_sweep : right_sweep;
  const Conserved q = to_conserved(w);
  const Conserved flux = w.u * q + Conserved{0, w.pressure, 0, w.pressure * w.u};
  if (left_wave >= 0 || right_wave <= 0) return flux;

  const double star_pressure = w.pressure + sweep * (contact - w.u);
  const Conserved push{0, star_pressure, 0, star_pressure * contact};
  return 1 / (wave - contact) * (contact * (wave * q - flux) + wave * push);
}

}  // namespace impact
