// Stands in for the little of AMReX that keystep/amrex.hpp and levels.cpp use, as Debian has no
// AMReX. The names and signatures are AMReX's, so levels.cpp also compiles with the real one.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <utility>
#include <vector>

namespace amrex {

#ifdef AMREX_USE_FLOAT
using Real = float;
#else
using Real = double;
#endif
using Long = long;

template <typename T, typename Allocator = std::allocator<T>>
struct Vector : std::vector<T, Allocator> {
  using std::vector<T, Allocator>::vector;
  Long size() const { return this->end() - this->begin(); }
};

template <typename T>
Vector<const T*> GetVecOfConstPtrs(const Vector<T>& items) {
  Vector<const T*> pointers;
  for (const T& item : items) pointers.push_back(&item);
  return pointers;
}

inline void Initialize(MPI_Comm) {}
inline void Finalize() {}

namespace ParallelContext {
inline MPI_Comm CommunicatorSub() {
  return MPI_COMM_WORLD;
}
inline int NProcsSub() {
  int count = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &count);
  return count;
}
inline int MyProcSub() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}
}  // namespace ParallelContext

namespace ParallelAllReduce {
inline void Min(int& value, MPI_Comm communicator) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT, MPI_MIN, communicator);
}
}  // namespace ParallelAllReduce

namespace ParallelDescriptor {
template <typename T>
void Bcast(T* values, std::size_t count, int root, const MPI_Comm& communicator) {
  MPI_Bcast(values, static_cast<int>(count * sizeof(T)), MPI_BYTE, root, communicator);
}
}  // namespace ParallelDescriptor

using IntVect = std::array<int, AMREX_SPACEDIM>;

// Both ends belong to it. `nodal` has 1 for each axis that counts points in place of cells.
struct Box {
  Box() = default;
  Box(const IntVect& first, const IntVect& last, const IntVect& type = {})
      : low(first), high(last), nodal(type) {}

  const IntVect& smallEnd() const { return low; }
  int smallEnd(int axis) const { return low.at(axis); }
  int length(int axis) const { return high.at(axis) - low.at(axis) + 1; }
  Long numPts() const { return index(high) + 1; }
  Long index(const IntVect& at) const {
    Long offset = 0;
    for (int axis = AMREX_SPACEDIM - 1; axis >= 0; --axis) {
      offset = offset * length(axis) + at[axis] - low[axis];
    }
    return offset;
  }
  bool contains(const IntVect& at) const {
    for (int axis = 0; axis < AMREX_SPACEDIM; ++axis) {
      if (at[axis] < low[axis] || at[axis] > high[axis]) return false;
    }
    return true;
  }

  IntVect low{};
  IntVect high{};
  IntVect nodal{};
};

inline Box enclosedCells(Box box) {
  for (int axis = 0; axis < AMREX_SPACEDIM; ++axis) box.high[axis] -= box.nodal[axis];
  return {box.low, box.high};
}

inline Box grow(Box box, const IntVect& layers) {
  for (int axis = 0; axis < AMREX_SPACEDIM; ++axis) {
    box.low[axis] -= layers[axis];
    box.high[axis] += layers[axis];
  }
  return box;
}

struct RealBox {
  std::array<Real, AMREX_SPACEDIM> low;
  std::array<Real, AMREX_SPACEDIM> high;
};

class Geometry {
 public:
  Geometry(const Box& domain, const RealBox& bounds, int /*coordinates*/,
           const std::array<int, AMREX_SPACEDIM>& /*periodic*/)
      : domain_(domain), bounds_(bounds) {}

  const Box& Domain() const { return domain_; }
  Real ProbLo(int axis) const { return bounds_.low.at(axis); }
  Real ProbHi(int axis) const { return bounds_.high.at(axis); }

 private:
  Box domain_;
  RealBox bounds_;
};

// One component after the other, in the caller's memory.
class FArrayBox {
 public:
  FArrayBox(const Box& box, int /*components*/, Real* values) : box_(box), values_(values) {}

  const Box& box() const { return box_; }
  const Real* dataPtr(int component) const { return values_ + component * box_.numPts(); }

 private:
  Box box_;
  Real* values_;
};

struct BoxArray : std::vector<Box> {
  BoxArray() = default;
  BoxArray(const Box* boxes, int count) : vector(boxes, boxes + count) {}

  bool CellEqual(const BoxArray& other) const {
    return std::equal(begin(), end(), other.begin(), other.end(), [](const Box& a, const Box& b) {
      return a.low == b.low && enclosedCells(a).high == enclosedCells(b).high;
    });
  }
};

// The rank of each box.
using DistributionMapping = Vector<int>;

class MFIter;

class MultiFab {
 public:
  MultiFab() = default;
  MultiFab(const BoxArray& boxes, const DistributionMapping& ranks, int components,
           const IntVect& /*ghosts*/)
      : boxes_(boxes), ranks_(ranks), components_(components) {
    for (int number = 0; number < ranks.size(); ++number) {
      if (ranks[number] == ParallelContext::MyProcSub()) own_.push_back(number);
    }
  }

  bool empty() const { return boxes_.empty(); }
  int nComp() const { return components_; }
  const BoxArray& boxArray() const { return boxes_; }
  const DistributionMapping& DistributionMap() const { return ranks_; }
  bool is_nodal(int axis) const { return boxes_.at(0).nodal.at(axis) == 1; }
  bool is_nodal() const { return nodal_axes() == AMREX_SPACEDIM; }
  const FArrayBox& operator[](const MFIter& box) const;
  void setFab(const MFIter& box, FArrayBox&& fab);

 private:
  friend class MFIter;

  int nodal_axes() const {
    int count = 0;
    for (const int is_nodal_axis : boxes_.at(0).nodal) count += is_nodal_axis;
    return count;
  }

  BoxArray boxes_;
  DistributionMapping ranks_;
  int components_ = 0;
  std::vector<int> own_;
  std::map<int, FArrayBox> fabs_;
};

// Goes through this rank's boxes.
class MFIter {
 public:
  explicit MFIter(const MultiFab& data) : data_(data) {}

  bool isValid() const { return position_ < data_.own_.size(); }
  void operator++() { ++position_; }
  int index() const { return data_.own_.at(position_); }
  Box validbox() const { return data_.boxes_.at(index()); }

 private:
  const MultiFab& data_;
  std::size_t position_ = 0;
};

inline const FArrayBox& MultiFab::operator[](const MFIter& box) const {
  return fabs_.at(box.index());
}

inline void MultiFab::setFab(const MFIter& box, FArrayBox&& fab) {
  fabs_.emplace(box.index(), std::move(fab));
}

}  // namespace amrex
