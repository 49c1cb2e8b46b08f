// Describes Conduit's arrays in place. It copies only what Keystep's arrays cannot describe.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "node.hpp"

namespace keystep::catalyst {

// How many cells or points there are along each axis, at least one.
using Shape = std::array<std::size_t, 3>;

// Blueprint's `offsets` and `strides`, which pick a box out of a padded array.
struct Padding {
  // Of the node that may have those two as children.
  static Padding of(Node owner) { return {owner["offsets"].numbers(), owner["strides"].numbers()}; }
  bool is_given() const { return offsets.count > 0 || strides.count > 0; }

  Numbers offsets;
  Numbers strides;
};

class Borrower {
 public:
  // Ends the life of all that it has lent. The memory is kept for the next step.
  void clear() { used_ = 0; }

  // An array whose size is not what `shape` needs comes back as such, for the step to refuse.
  Array array(const Numbers& numbers, const Shape& shape, const Padding& padding = {});
  Array array(const Numbers& numbers) { return array(numbers, {numbers.count, 1, 1}); }
  // Of a leaf or an mcarray. The result lasts until the next call.
  Components components(Node values, const Shape& shape, const Padding& padding = {});
  Components components(const std::vector<Numbers>& parts, const Shape& shape,
                        const Padding& padding = {});

  // Room whose content is not set.
  template <typename T>
  T* scratch(std::size_t count) {
    return reinterpret_cast<T*>(room(count, sizeof(T)));
  }

 private:
  std::byte* room(std::size_t count, std::size_t size);

  std::vector<std::vector<std::byte>> buffers_;
  std::size_t used_ = 0;
  std::vector<Numbers> parts_;
  std::vector<Array> described_;
};

// Throws if it overflows.
std::size_t count_of(const Shape& shape);

}  // namespace keystep::catalyst
