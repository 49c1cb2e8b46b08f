// The problem: a dense body about to strike level ground, y < 0, under a thin atmosphere.
// The body's speed and the ground's density are the units.
#pragma once

#include <cmath>

#include "gas.hpp"

namespace impact {

// The domain is a grid of square root patches.
constexpr double kDomainLeft = -1, kDomainBottom = -0.75, kRootWidth = 0.5;
constexpr int kRootsX = 4, kRootsY = 3;

inline Primitive initial_state(double x, double y) {
  // One pressure throughout and no gravity: nothing moves until the body disturbs it.
  constexpr double kPressure = 1e-4;
  constexpr Primitive kBody{3, 0.5, -0.866, kPressure};
  constexpr Primitive kGround{1, 0, 0, kPressure};
  constexpr Primitive kAir{0.01, 0, 0, kPressure};
  constexpr double kBodyX = -0.3, kBodyY = 0.3, kBodyRadius = 0.05;

  if (std::hypot(x - kBodyX, y - kBodyY) < kBodyRadius) return kBody;
  return y < 0 ? kGround : kAir;
}

}  // namespace impact
