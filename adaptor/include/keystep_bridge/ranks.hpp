// The collectives that the C++ side hands to Rust, which never links MPI.
#pragma once

#include <cstddef>
#include <cstdint>

#include "rust/cxx.h"

namespace keystep::bridge {

class Ranks {
 public:
  virtual ~Ranks() = default;
  virtual std::size_t rank() const noexcept = 0;
  virtual std::size_t size() const noexcept = 0;
  // Into rank 0: by adding, or else with `merge_sums`.
  virtual void reduce(rust::Slice<double> numbers, bool additive) const noexcept = 0;
  // From rank 0.
  virtual void broadcast(rust::Slice<std::int64_t> words) const noexcept = 0;
  virtual void gather_sizes(std::int32_t own, rust::Slice<std::int32_t> all) const noexcept = 0;
  virtual void gather(rust::Slice<const std::uint8_t> own, rust::Slice<const std::int32_t> sizes,
                      rust::Slice<std::uint8_t> all) const noexcept = 0;
};

}  // namespace keystep::bridge
