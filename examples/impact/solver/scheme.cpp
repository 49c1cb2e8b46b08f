#include "scheme.hpp"

namespace impact {
namespace {

constexpr double kCourantNumber = 0.5;

// A cell's state at the middle of each face, half a step ahead.
struct Faces {
  Primitive west, east, south, north;
};

// Minus the rate of change that a slope along x causes.
Primitive transport(const Primitive& w, const Primitive& slope) {
  return w.u * slope + Primitive{w.density * slope.u, slope.pressure / w.density, 0,
                                 kGamma * w.pressure * slope.u};
}

Faces predict(const Patch& patch, int i, int j, double dt_over_dx) {
  const Primitive w = patch.at(i, j);
  const Primitive x = 0.5 * limited_slope(patch.at(i - 1, j), w, patch.at(i + 1, j));
  const Primitive y = 0.5 * limited_slope(patch.at(i, j - 1), w, patch.at(i, j + 1));
  const Primitive ahead =
      w - dt_over_dx * (transport(w, x) + transposed(transport(transposed(w), transposed(y))));

  const bool stays_positive = ahead.density > std::max(std::abs(x.density), std::abs(y.density)) &&
                              ahead.pressure > std::max(std::abs(x.pressure), std::abs(y.pressure));
  if (!stays_positive) return {w, w, w, w};
  return {ahead - x, ahead + x, ahead - y, ahead + y};
}

}  // namespace

double stable_time_step(const Patch& patch) {
  double fastest = 0;
  patch.interior.for_each([&](int i, int j) {
    const Primitive w = patch.at(i, j);
    fastest = std::max(fastest, std::abs(w.u) + std::abs(w.v) + 2 * sound_speed(w));
  });
  return kCourantNumber * patch.spacing / fastest;
}

void advance(Patch& patch, double dt) {
  const double dt_over_dx = dt / patch.spacing;
  const Box& cells = patch.interior;
  const Box ring = cells.grown(1);

  std::vector<Faces> faces(ring.size());
  ring.for_each([&](int i, int j) { faces[ring.index(i, j)] = predict(patch, i, j, dt_over_dx); });

  std::vector<Conserved> from_west(ring.size()), from_south(ring.size());
  Box{cells.x0, cells.y0, cells.x1 + 1, cells.y1 + 1}.for_each([&](int i, int j) {
    const std::size_t here = ring.index(i, j);
    from_west[here] = riemann_flux(faces[ring.index(i - 1, j)].east, faces[here].west);
    from_south[here] = transposed(
        riemann_flux(transposed(faces[ring.index(i, j - 1)].north), transposed(faces[here].south)));
  });

  cells.for_each([&](int i, int j) {
    const std::size_t here = ring.index(i, j);
    const Conserved gain = (from_west[here] - from_west[ring.index(i + 1, j)]) +
                           (from_south[here] - from_south[ring.index(i, j + 1)]);
    patch.set(i, j, to_primitive(to_conserved(patch.at(i, j)) + dt_over_dx * gain));
  });
}

}  // namespace impact
