// A stand-in solver that the tests steer: test-solver CONFIG [option=number]...
//
// Its mesh is four coarse patches in a row and a fine one that moves every ten steps, and each
// rank knows only its own. tests/solver.py has the same field. Each rank writes what it saw to
// rank-N.json in the working directory.
#include <mpi.h>
#include <signal.h>
#include <sys/resource.h>

#include <cfenv>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <iomanip>
#include <keystep/keystep.hpp>
#include <map>
#include <sstream>
#include <thread>

#include "hooks.hpp"
#include "process_memory.hpp"

namespace {

std::map<std::string, long> options;

long option(const std::string& name, long otherwise = -1) {
  return options.count(name) ? options[name] : otherwise;
}

bool is_during(const std::string& fault, long step) {
  const long from = option(fault);
  return from >= 0 && from <= step && step < option("until", from + 1);
}

double pressure(double x, double y, long step) {
  const long phase = (step + 7 * static_cast<long>(x / 8)) % 40;
  return static_cast<double>(std::abs(phase - 20)) + x + y / 8;
}

struct Tile {
  keystep::Patch patch;
  std::vector<double> p, q;
};

// With one layer of ghosts, which hold NaN.
Tile make_tile(int number, long step) {
  const bool is_fine = number == 4;
  const long cells = option("cells", 8);
  const double width = (is_fine ? 4.0 : 8.0) / static_cast<double>(cells);
  const double left =
      is_fine ? static_cast<double>(step / option("regrid_every", 10) * 3 % 28) : 8.0 * number;
  Tile tile{{{left - width, (is_fine ? 2 : 0) - width, 0},
             {width, width, 1},
             {cells + 2, cells + 2, 0},
             is_fine},
            {},
            {}};
  for (long j = 0; j < cells + 2; ++j) {
    for (long i = 0; i < cells + 2; ++i) {
      const double x = tile.patch.origin[0] + (static_cast<double>(i) + 0.5) * width;
      const double y = tile.patch.origin[1] + (static_cast<double>(j) + 0.5) * width;
      const bool is_ghost = i == 0 || j == 0 || i > cells || j > cells;
      tile.p.push_back(is_ghost || is_during("nan", step) ? NAN : pressure(x, y, step));
      tile.q.push_back(1e6 + x * y);
    }
  }
  return tile;
}

void limit_file_size(bool is_limited) {
  rlimit limit{};
  getrlimit(RLIMIT_FSIZE, &limit);
  limit.rlim_cur = is_limited ? 500 : limit.rlim_max;
  setrlimit(RLIMIT_FSIZE, &limit);
}

template <typename T>
void print_list(std::ostream& out, const char* name, const std::vector<T>& items) {
  out << '"' << name << "\": [";
  for (const T& item : items) {
    if (&item != items.data()) out << ',';
    if constexpr (std::is_same_v<T, std::string>) {
      out << std::quoted(item);
    } else {
      out << item;
    }
  }
  out << "], ";
}

void simulate(const std::string& config, keystep::Communicator ranks, int rank, int size,
              std::ostream& report) {
  const bool is_odd_one = rank == option("odd_rank", 0);
  const bool has_other_config = is_odd_one && option("other_config") == 1;
  kill_at_file_call = option("kill_at_call", 0);
  failing_thread = option("failing_thread", 0);
  sync_microseconds = option("sync_us", 0);
  write_microseconds = option("write_us", 0);
  file_failure = {option("fail_call"), option("fail_at"), option("fail_count"),
                  option("fail_code")};
  failed_sync_loses_bytes = option("sync_loses_bytes") == 1;
  failing_collective_is_made = option("mpi_error_after_call") == 1;
  keystep::Adaptor adaptor(keystep::Config::file(has_other_config ? "other.json" : config), ranks);
  if (option("trap") == 1) feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);

  std::vector<std::int64_t> saved, collectives, bytes_sent, milliseconds;
  keystep::Mesh mesh;
  const long end = option("end", 100);
  for (long step = option("first", 0); step < end; ++step) {
    disk_is_full = is_odd_one && is_during("full", step);
    disk_hangs = is_odd_one && is_during("hang", step);
    if (option("quota") >= 0) limit_file_size(is_during("quota", step));
    std::vector<Tile> tiles;
    for (int number = 0; number < 5; ++number) {
      // Of three ranks or more, the first never holds anything.
      const int idle = size > 2,
                owner = idle + (number + static_cast<int>(step / option("move_every", 25))) %
                                   (size - idle);
      if (owner == rank) tiles.push_back(make_tile(number, step));
    }
    mesh.clear();
    for (const Tile& tile : tiles) {
      mesh.add_patch(tile.patch);
      mesh.set_ghost_layers(1);
      const std::size_t missing = is_odd_one && is_during("short_array", step);
      mesh.add_field("p", keystep::Array(tile.p.data(), tile.p.size() - missing));
      mesh.add_field("q", keystep::Array(tile.q.data(), tile.q.size()));
    }
    traffic = {};
    const bool mpi_fails =
        (is_odd_one || !failing_collective_is_made) && is_during("mpi_error", step);
    failing_collective = mpi_fails ? option("collective") : -1;
    const auto start = std::chrono::steady_clock::now();
    // A step that is said to be the last is on disk when its call returns.
    bool last = (option("say_last") == 1 && step == end - 1) || step == option("settle_at");
    if (rank > 0 && option("only_rank_0_says_last") == 1) last = false;
    for (const auto cycle : adaptor.step(mesh, step, static_cast<double>(step) / 4, last)) {
      saved.push_back(cycle);
    }
    milliseconds.push_back((std::chrono::steady_clock::now() - start) /
                           std::chrono::milliseconds(1));
    collectives.push_back(traffic.collectives);
    bytes_sent.push_back(traffic.bytes_sent);
    if (step == option("flush_at")) adaptor.flush();
    if (step == option("kill_after_step")) raise(SIGKILL);
    std::this_thread::sleep_for(std::chrono::microseconds(option("step_us", 0)));
  }
  if (option("finalize", 1) == 1) {
    for (const auto cycle : adaptor.finalize()) saved.push_back(cycle);
  }
  disk_is_full = disk_hangs = false;
  print_list(report, "saved", saved);
  print_list(report, "collectives", collectives);
  print_list(report, "bytes_sent", bytes_sent);
  print_list(report, "milliseconds", milliseconds);
  print_list(report, "file_calls", file_calls_by_kind());
  print_list(report, "trace", file_trace());
  print_list(report, "peak_kb", std::vector<long>{peak_kilobytes()});
  print_list(report, "faults", adaptor.faults());
}

}  // namespace

int main(int count, char** words) {
  for (int i = 2; i < count; ++i) {
    const std::string word = words[i];
    options[word.substr(0, word.find('='))] = std::stol(word.substr(word.find('=') + 1));
  }
  std::string config = words[1];
  int world_rank = 0, rank = 0, size = 1;
  keystep::Communicator ranks;
  if (option("mpi") == 1) {
    int level = 0;
    MPI_Init_thread(&count, &words, static_cast<int>(option("thread_level", MPI_THREAD_SINGLE)),
                    &level);
    MPI_Comm_rank(MPI_COMM_WORLD, &world_rank);
    MPI_Comm own = MPI_COMM_WORLD;
    // The odd ranks then run a simulation of their own, in reverse order.
    if (option("split") == 1) {
      MPI_Comm_split(MPI_COMM_WORLD, world_rank % 2, -world_rank, &own);
      ranks = MPI_Comm_c2f(own);
      if (world_rank % 2 == 1) config = "other.json";
    }
    MPI_Comm_rank(own, &rank);
    MPI_Comm_size(own, &size);
  }

  std::ostringstream report;
  std::string error;
  watch_directory(std::filesystem::current_path().string() + '/', option("trace") == 1);
  const auto run = [&] {
    try {
      simulate(config, ranks, rank, size, report);
    } catch (const keystep::Error& thrown) {
      error = thrown.what();
    }
  };
  if (option("other_thread") == 1) {
    std::thread(run).join();
  } else {
    run();
  }
  // So that nothing happens to this program's own report.
  watch_directory("nowhere", false);
  if (option("quota") >= 0) limit_file_size(false);
  std::ofstream("rank-" + std::to_string(world_rank) + ".json")
      << '{' << report.str() << "\"error\": " << std::quoted(error) << "}\n";
  if (option("mpi") == 1) MPI_Finalize();
}
