// Hands Keystep one step of the AMReX levels that test_amrex.py describes in a file.
// Usage: amrex-2d-double CONFIG LEVELS CALL, where CALL says how `add_amrex_levels` is called.
#include <sys/mman.h>

#include <cstdio>
#include <fstream>
#include <limits>
#include <string>
#include <vector>

#include "keystep/amrex.hpp"

namespace {

constexpr int kComponents = 2;

// Holds all values, and can be made unreadable, as a GPU's memory is.
class Memory {
 public:
  amrex::Real* take(amrex::Long count) {
    used_ += count;
    return start_ + used_ - count;
  }
  void set_readable(bool is_readable) {
    mprotect(start_, kBytes, is_readable ? PROT_READ | PROT_WRITE : PROT_NONE);
  }

 private:
  static constexpr std::size_t kBytes = 1 << 24;

  amrex::Real* start_ = static_cast<amrex::Real*>(
      mmap(nullptr, kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  amrex::Long used_ = 0;
};

template <typename Tuple>
Tuple read_axes(std::istream& text) {
  Tuple tuple{};
  for (int axis = 0; axis < AMREX_SPACEDIM; ++axis) text >> tuple[axis];
  return tuple;
}

amrex::Box read_box(std::istream& text) {
  const auto low = read_axes<amrex::IntVect>(text);
  const auto high = read_axes<amrex::IntVect>(text);
  const auto nodal = read_axes<amrex::IntVect>(text);
  return {low, high, nodal};
}

amrex::Geometry read_geometry(std::istream& text) {
  using Corner = std::array<amrex::Real, AMREX_SPACEDIM>;
  const amrex::Box domain = read_box(text);
  const auto low = read_axes<Corner>(text);
  const auto high = read_axes<Corner>(text);
  return {domain, amrex::RealBox{low, high}, 0, {}};
}

// `values` in test_amrex.py is the same. A ghost is NaN, so it spoils whatever it gets into.
void fill(amrex::Real* values, const amrex::Box& stored, const amrex::Box& valid, int level) {
  for (amrex::Long offset = 0; offset < stored.numPts(); ++offset) {
    amrex::IntVect at = stored.smallEnd();
    amrex::Long rest = offset;
    amrex::Real value = 100 * level;
    for (int axis = 0; axis < AMREX_SPACEDIM; ++axis) {
      at[axis] += static_cast<int>(rest % stored.length(axis));
      rest /= stored.length(axis);
      value += (axis + 1) * (at[axis] * at[axis] % 97);
    }
    if (!valid.contains(at)) value = std::numeric_limits<amrex::Real>::quiet_NaN();
    values[offset] = value;
    values[offset + stored.numPts()] = -2 * value;
  }
}

amrex::MultiFab read_level(std::istream& text, int level, Memory& memory) {
  const auto ghosts = read_axes<amrex::IntVect>(text);
  int box_count = 0;
  text >> box_count;
  std::vector<amrex::Box> boxes;
  amrex::Vector<int> ranks(box_count);
  for (int& rank : ranks) {
    boxes.push_back(read_box(text));
    text >> rank;
  }
  amrex::MultiFab data(amrex::BoxArray(boxes.data(), box_count), amrex::DistributionMapping(ranks),
                       kComponents, ghosts);
  for (amrex::MFIter box(data); box.isValid(); ++box) {
    const amrex::Box stored = amrex::grow(box.validbox(), ghosts);
    amrex::Real* values = memory.take(kComponents * stored.numPts());
    fill(values, stored, box.validbox(), level);
    data.setFab(box, amrex::FArrayBox(stored, kComponents, values));
  }
  return data;
}

void add(keystep::Mesh& mesh, const std::string& call, const amrex::Vector<amrex::MultiFab>& levels,
         const amrex::Vector<amrex::Geometry>& geometries) {
  const int count = static_cast<int>(levels.size()) - 1;
  amrex::Vector<std::string> names{"a", "b"};
  if (call == "two-pointers") {
    keystep::add_amrex_levels(mesh, 2, {&levels[0], &levels[1]}, names, geometries);
  } else if (call == "two-hierarchies") {
    keystep::add_amrex_levels(mesh, 2, {{levels, {"c", "d"}}, {{&levels[2], &levels[3]}, names}},
                              geometries);
  } else if (call == "null") {
    keystep::add_amrex_levels(mesh, 2, {&levels[0], nullptr}, names, geometries);
  } else if (call == "one-geometry") {
    keystep::add_amrex_levels(mesh, count, levels, names, {geometries[0]});
  } else if (call == "no-level") {
    keystep::add_amrex_levels(mesh, 0, levels, names, geometries);
  } else if (call == "unused-level") {
    keystep::add_amrex_levels(mesh, count + 1, levels, names, geometries);
  } else {
    if (call == "name-lacking-on-rank-1" && amrex::ParallelContext::MyProcSub() == 1) {
      names.pop_back();
    }
    keystep::add_amrex_levels(mesh, count, levels, names, geometries);
  }
}

void run(const char* config, std::istream& text, const std::string& call) {
  Memory memory;
  amrex::Vector<amrex::MultiFab> levels;
  amrex::Vector<amrex::Geometry> geometries;
  int level_count = 0;
  text >> level_count;
  for (int level = 0; level < level_count; ++level) {
    geometries.push_back(read_geometry(text));
    levels.push_back(read_level(text, level, memory));
  }
  // An `AmrCore` also keeps the levels that are not in use.
  levels.emplace_back();
  geometries.push_back(geometries.back());

  keystep::Adaptor adaptor(keystep::Config::file(config));
  keystep::Mesh mesh;
  try {
    memory.set_readable(false);
    add(mesh, call, levels, geometries);
    memory.set_readable(true);
    adaptor.step(mesh, 0, 0.0);
  } catch (const keystep::Error& error) {
    std::printf("error: %s\n", error.what());
  }
  adaptor.finalize();
  for (const std::string& fault : adaptor.faults()) std::printf("fault: %s\n", fault.c_str());
}

}  // namespace

int main(int count, char** words) {
  if (count != 4) return 2;
  MPI_Init(nullptr, nullptr);
  amrex::Initialize(MPI_COMM_WORLD);
  std::ifstream text(words[2]);
  run(words[1], text, words[3]);
  amrex::Finalize();
  MPI_Finalize();
}
