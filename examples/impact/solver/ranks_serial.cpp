#include "ranks.hpp"

namespace impact {

Ranks::Ranks() = default;
Ranks::~Ranks() = default;

double Ranks::minimum(double value) const {
  return value;
}

std::vector<std::vector<double>> Ranks::exchange(std::vector<std::vector<double>> outgoing) const {
  return outgoing;
}

void Ranks::merge(std::vector<unsigned char>&) const {}

}  // namespace impact
