// All that the solver needs of MPI. In a build without it there is one rank.
#pragma once

#include <vector>

namespace impact {

// Starts MPI, and ends it when destroyed.
class Ranks {
 public:
  Ranks();
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  ~Ranks();

  int mine() const { return mine_; }
  int count() const { return count_; }

  double minimum(double value) const;
  // Sends `outgoing[r]` to rank r, and returns what each rank sent here.
  std::vector<std::vector<double>> exchange(std::vector<std::vector<double>> outgoing) const;
  // Sets each flag that any rank has set.
  void merge(std::vector<unsigned char>& flags) const;

 private:
  int mine_ = 0;
  int count_ = 1;
};

}  // namespace impact
