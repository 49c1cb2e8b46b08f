#include <chrono>
#include <cstdio>
#include <utility>

#include "c_api_private.hpp"
#include "guard.hpp"
#include "keystep/keystep.h"
#include "mesh_parts.hpp"
#include "plain_arithmetic.hpp"
#include "session.hpp"

static_assert(KEYSTEP_INT8 == static_cast<int>(keystep::Type::Int8) &&
              KEYSTEP_FLOAT64 == static_cast<int>(keystep::Type::Float64) &&
              KEYSTEP_POINTS == static_cast<int>(keystep::Association::Point) &&
              KEYSTEP_X_FACES == static_cast<int>(keystep::Association::XFaces) &&
              KEYSTEP_Z_FACES == static_cast<int>(keystep::Association::ZFaces) &&
              KEYSTEP_NOT_AMR == keystep::Patch::kNotAmr);

struct keystep_adaptor {
  keystep_adaptor(const keystep::Config& config, keystep::Job job, const std::string& failure)
      : session(config, std::move(job), failure) {}

  keystep::Session session;
  keystep::Mesh mesh;
  std::vector<keystep::Array> arrays;
  // It guards the next three, so that reading them never waits for a whole step.
  mutable keystep::Gate stock_gate;
  std::vector<std::int64_t> saved;
  std::vector<std::string> faults;
  std::string setup_error;
  std::vector<keystep::Channel> offered_channels;
  std::string chosen_channel;
  // Taken on Keystep's behalf since the last step.
  std::chrono::nanoseconds unbooked_time{};
  // Why a call failed on this rank alone. It has a fixed size, as memory may be what is lacking.
  char refusal[160] = "";
  bool is_mesh_spoiled = false;
};

namespace {

template <typename T>
const T* required(const T* pointer, const char* name) {
  if (!pointer) throw std::invalid_argument(std::string(name) + " is null");
  return pointer;
}

template <typename T>
std::array<T, 3> triple(const T* values, const char* name) {
  required(values, name);
  return {values[0], values[1], values[2]};
}

keystep::Array to_array(const keystep_array* given, const char* name) {
  required(given, name);
  keystep::Array array;
  array.type = static_cast<keystep::Type>(given->type);
  array.data = given->data;
  array.tuples = given->tuples;
  array.components = given->components == 0 ? 1 : given->components;
  array.stride = given->stride;
  array.row_pitch = given->row_pitch;
  array.plane_pitch = given->plane_pitch;
  return array;
}

keystep::Components to_components(keystep_adaptor& adaptor, const keystep_array* given, int count,
                                  const char* name) {
  required(given, name);
  if (count < 1) throw std::invalid_argument("count is less than 1");
  adaptor.arrays.clear();
  for (int i = 0; i < count; ++i) adaptor.arrays.push_back(to_array(given + i, name));
  return {adaptor.arrays.data(), adaptor.arrays.size()};
}

// All that can throw here, but for a bad argument, is an allocation.
int code_of(const keystep::Failure& failure) {
  const bool is_bad_argument = failure.kind == keystep::Failure::kBadArgument;
  return is_bad_argument ? KEYSTEP_BAD_ARGUMENT : KEYSTEP_OUT_OF_MEMORY;
}

// The code that `call` returns, or else that of its failure, whose message the adaptor keeps.
template <typename Call>
int attempt(keystep_adaptor* adaptor, const char* function, const Call& call) noexcept {
  if (!adaptor) return KEYSTEP_BAD_ARGUMENT;
  int code = KEYSTEP_OK;
  const auto refuse = [&](const keystep::Failure& failure) {
    std::snprintf(adaptor->refusal, sizeof adaptor->refusal, "%s: %s", function, failure.message);
    code = code_of(failure);
  };
  keystep::guard([&] { code = call(); }, refuse);
  return code;
}

// The same for a call into the run. If it is made from inside another, `if_nested` stands in.
template <typename Call, typename Otherwise>
int in_turn(keystep_adaptor* adaptor, const char* function, const Call& call,
            const Otherwise& if_nested) noexcept {
  if (!adaptor) return KEYSTEP_BAD_ARGUMENT;
  const keystep::Session::Turn turn(adaptor->session);
  return turn ? attempt(adaptor, function, [&] { return call(turn); }) : if_nested();
}

template <typename Call>
int in_turn(keystep_adaptor* adaptor, const char* function, const Call& call) noexcept {
  return in_turn(
      adaptor, function, [&](const auto&) { return call(); }, [] { return KEYSTEP_BAD_ARGUMENT; });
}

// A failure waits for the step, where the other ranks hear of it.
template <typename Call>
int change_mesh(keystep_adaptor* adaptor, const char* function, const Call& call) noexcept {
  // A step that is under way is reading the mesh.
  if (adaptor && adaptor->session.is_in_use()) return KEYSTEP_BAD_ARGUMENT;
  const int code = attempt(adaptor, function, [&] {
    call(adaptor->mesh);
    return KEYSTEP_OK;
  });
  if (adaptor && code != KEYSTEP_OK) adaptor->is_mesh_spoiled = true;
  return code;
}

template <typename Call>
int describe(keystep_adaptor* adaptor, const char* function, const Call& call) noexcept {
  const auto start = std::chrono::steady_clock::now();
  const int code = change_mesh(adaptor, function, call);
  if (adaptor) adaptor->unbooked_time += std::chrono::steady_clock::now() - start;
  return code;
}

void book_time(keystep_adaptor& adaptor) {
  const keystep::PlainArithmetic plain;
  const std::chrono::duration<double> seconds = std::exchange(adaptor.unbooked_time, {});
  adaptor.session.add_seconds(seconds.count());
}

int take_stock(keystep_adaptor& adaptor, const keystep::bridge::Outcome& outcome) {
  if (const keystep::Gate::Pass pass{adaptor.stock_gate}) {
    adaptor.saved = keystep::saved_cycles(outcome);
    adaptor.faults = adaptor.session.faults();
    adaptor.setup_error = adaptor.session.setup_error();
  }
  return adaptor.setup_error.empty() ? KEYSTEP_OK : KEYSTEP_SETUP_ERROR;
}

int flush(keystep_adaptor* adaptor, bool is_unplanned) noexcept {
  const auto now = [&](const keystep::Session::Turn& turn) {
    adaptor->session.flush(is_unplanned || turn.has_waited());
    return take_stock(*adaptor, {});
  };
  return in_turn(adaptor, "keystep_flush", now, [&] {
    adaptor->session.request_flush();
    return KEYSTEP_OK;
  });
}

keystep::Job job_of(const int* communicator, const keystep::RankCallbacks* callbacks) {
  if (callbacks) return keystep::job_of(*callbacks);
  return keystep::linked_job(communicator ? keystep::Communicator(*communicator) : std::nullopt);
}

int open_adaptor(const char* source, bool is_path, const int* communicator,
                 const keystep::RankCallbacks* callbacks, const char* failure,
                 keystep_adaptor** adaptor) noexcept {
  const keystep::HeldSignals signals;
  if (adaptor) *adaptor = nullptr;
  // The other ranks are waiting, so even a call with null arguments joins them.
  if (!adaptor) failure = "the place for the adaptor is null";
  if (!source) failure = "the config is null";
  int code = KEYSTEP_OK;
  const auto open = [&] {
    auto opened = std::make_unique<keystep_adaptor>(keystep::Config{source ? source : "", is_path},
                                                    job_of(communicator, callbacks), failure);
    code = take_stock(*opened, {});
    if (adaptor) *adaptor = opened.release();
  };
  keystep::guard(open, [&](const keystep::Failure& thrown) { code = code_of(thrown); });
  return code;
}

}  // namespace

int keystep_open_file(const char* path, const int* communicator, keystep_adaptor** adaptor) {
  return open_adaptor(path, true, communicator, nullptr, "", adaptor);
}

int keystep_open_json(const char* text, const int* communicator, keystep_adaptor** adaptor) {
  return open_adaptor(text, false, communicator, nullptr, "", adaptor);
}

int keystep_add_patch(keystep_adaptor* adaptor, const double origin[3], const double spacing[3],
                      const int64_t cells[3], int level) {
  return describe(adaptor, __func__, [&](keystep::Mesh& mesh) {
    mesh.add_patch(
        {triple(origin, "origin"), triple(spacing, "spacing"), triple(cells, "cells"), level});
  });
}

int keystep_add_rectilinear(keystep_adaptor* adaptor, const keystep_array* faces, int axes) {
  return describe(adaptor, __func__, [&](keystep::Mesh& mesh) {
    required(faces, "faces");
    if (axes < 1 || axes > 3) throw std::invalid_argument("axes is not 1, 2 or 3");
    const auto along = [&](int axis) {
      return axis < axes ? to_array(faces + axis, "faces") : keystep::Array();
    };
    mesh.add_rectilinear(along(0), along(1), along(2));
  });
}

int keystep_add_structured(keystep_adaptor* adaptor, const int64_t cells[3],
                           const keystep_array* points, int count) {
  return describe(adaptor, __func__, [&](keystep::Mesh& mesh) {
    mesh.add_structured(triple(cells, "cells"), to_components(*adaptor, points, count, "points"));
  });
}

int keystep_add_unstructured(keystep_adaptor* adaptor, const keystep_array* points, int count,
                             const keystep_array* connectivity, const keystep_array* offsets,
                             const keystep_array* types) {
  return describe(adaptor, __func__, [&](keystep::Mesh& mesh) {
    keystep::Cells cells;
    if (connectivity || offsets || types) {
      cells = {to_array(connectivity, "connectivity"), to_array(offsets, "offsets"),
               to_array(types, "types")};
    }
    mesh.add_unstructured(to_components(*adaptor, points, count, "points"), cells);
  });
}

int keystep_add_field(keystep_adaptor* adaptor, const char* name, int association,
                      const keystep_array* values, int count) {
  return describe(adaptor, __func__, [&](keystep::Mesh& mesh) {
    const auto place = static_cast<keystep::Association>(association);
    if (association != KEYSTEP_CELLS && association != KEYSTEP_POINTS &&
        keystep::face_axes_of(place) == 0) {
      throw std::invalid_argument(
          "association is neither KEYSTEP_CELLS, KEYSTEP_POINTS nor some of KEYSTEP_X_FACES, "
          "KEYSTEP_Y_FACES and KEYSTEP_Z_FACES");
    }
    mesh.add_field(required(name, "name"), to_components(*adaptor, values, count, "values"), place);
  });
}

int keystep_set_ghost_layers(keystep_adaptor* adaptor, int layers) {
  return describe(adaptor, __func__, [&](keystep::Mesh& mesh) { mesh.set_ghost_layers(layers); });
}

int keystep_set_ghost_flags(keystep_adaptor* adaptor, const keystep_array* flags) {
  return describe(adaptor, __func__,
                  [&](keystep::Mesh& mesh) { mesh.set_ghost_flags(to_array(flags, "flags")); });
}

int keystep_step(keystep_adaptor* adaptor, int64_t cycle, double time, int last) {
  const auto step = [&](const auto&) {
    book_time(*adaptor);
    const bool is_spoiled = std::exchange(adaptor->is_mesh_spoiled, false);
    const auto read = [&]() -> const keystep::Mesh& {
      if (is_spoiled) throw std::runtime_error(adaptor->refusal);
      return adaptor->mesh;
    };
    const auto outcome = adaptor->session.step(read, {cycle, time, last != 0});
    adaptor->mesh.clear();
    return take_stock(*adaptor, outcome);
  };
  return in_turn(adaptor, __func__, step, [] {
    keystep::refuse_nested_step();
    return KEYSTEP_BAD_ARGUMENT;
  });
}

int keystep_flush(keystep_adaptor* adaptor) {
  return flush(adaptor, false);
}

void keystep_request_flush(keystep_adaptor* adaptor) {
  if (adaptor) adaptor->session.request_flush();
}

int keystep_finalize(keystep_adaptor* adaptor) {
  const auto now = [&](const auto&) { return take_stock(*adaptor, adaptor->session.finalize()); };
  return in_turn(adaptor, __func__, now, [&] {
    adaptor->session.request_end();
    return KEYSTEP_OK;
  });
}

void keystep_close(keystep_adaptor* adaptor) {
  // An adaptor that some call is in is never freed, and that call ends its run.
  if (adaptor && adaptor->session.is_in_use()) return adaptor->session.request_end();
  // A handler that is held back until here must still find the adaptor.
  if (adaptor)
    in_turn(adaptor, __func__, [&] {
      adaptor->session.leave();
      return KEYSTEP_OK;
    });
  delete adaptor;
}

size_t keystep_saved(const keystep_adaptor* adaptor, const int64_t** cycles) {
  if (cycles) *cycles = nullptr;
  if (!adaptor) return 0;
  const keystep::Gate::Pass pass(adaptor->stock_gate);
  if (!pass) return 0;
  if (cycles) *cycles = adaptor->saved.data();
  return adaptor->saved.size();
}

const char* keystep_error(const keystep_adaptor* adaptor) {
  if (!adaptor) return "the adaptor is null";
  const keystep::Gate::Pass pass(adaptor->stock_gate);
  return !pass || adaptor->setup_error.empty() ? adaptor->refusal : adaptor->setup_error.c_str();
}

const char* keystep_fault(const keystep_adaptor* adaptor, size_t index) {
  if (!adaptor) return nullptr;
  const keystep::Gate::Pass pass(adaptor->stock_gate);
  return pass && index < adaptor->faults.size() ? adaptor->faults[index].c_str() : nullptr;
}

int keystep_private_open(const char* source, int is_path, const int* communicator,
                         const keystep::RankCallbacks* callbacks, const char* failure,
                         keystep_adaptor** adaptor) {
  return open_adaptor(source, is_path != 0, communicator, callbacks, failure, adaptor);
}

int keystep_private_enforce_setup(keystep_adaptor* adaptor) {
  return in_turn(adaptor, __func__, [&] {
    adaptor->session.enforce_setup();
    return KEYSTEP_OK;
  });
}

int keystep_private_agree(keystep_adaptor* adaptor, const char* failure) {
  return in_turn(adaptor, __func__, [&] {
    adaptor->session.agree(failure);
    return take_stock(*adaptor, {});
  });
}

int keystep_private_report(keystep_adaptor* adaptor, const char* kind, int64_t cycle,
                           const char* message) {
  return in_turn(adaptor, __func__, [&] {
    adaptor->session.report(kind, cycle, message);
    return KEYSTEP_OK;
  });
}

int keystep_private_flush(keystep_adaptor* adaptor, int is_unplanned) {
  return flush(adaptor, is_unplanned != 0);
}

int keystep_private_leave(keystep_adaptor* adaptor, bool* owes_farewell) {
  return in_turn(adaptor, __func__, [&] {
    *owes_farewell = adaptor->session.leave();
    return KEYSTEP_OK;
  });
}

int keystep_private_say_farewell(keystep_adaptor* adaptor) {
  return in_turn(adaptor, __func__, [&] {
    adaptor->session.say_farewell();
    return KEYSTEP_OK;
  });
}

void keystep_private_hold_signals(bool* is_holding) {
  *is_holding = keystep::hold_signals();
}

void keystep_private_release_signals(const bool* is_holding) {
  if (*is_holding) keystep::release_signals();
}

int keystep_private_offer_channel(keystep_adaptor* adaptor, const char* name,
                                  const char* const* fields, size_t count) {
  return in_turn(adaptor, __func__, [&] {
    adaptor->offered_channels.push_back({name, {fields, fields + count}});
    return KEYSTEP_OK;
  });
}

int keystep_private_choose_channel(keystep_adaptor* adaptor, const char** chosen) {
  return in_turn(adaptor, __func__, [&] {
    const auto offered = std::exchange(adaptor->offered_channels, {});
    adaptor->chosen_channel = adaptor->session.choose_channel(offered);
    *chosen = adaptor->chosen_channel.c_str();
    return take_stock(*adaptor, {});
  });
}

keystep::Mesh* keystep_private_mesh(keystep_adaptor* adaptor) {
  return &adaptor->mesh;
}

int keystep_private_set_mesh(keystep_adaptor* adaptor, const keystep::tables::Tables* tables) {
  return change_mesh(adaptor, __func__, [&](keystep::Mesh& mesh) {
    const std::string failure =
        keystep::failure_of([&] { keystep::tables::unpack(*tables, mesh); });
    if (!failure.empty()) mesh.parts().failure = failure;
  });
}

int keystep_private_fail_step(keystep_adaptor* adaptor, const char* why) {
  return change_mesh(adaptor, __func__, [&](keystep::Mesh& mesh) { mesh.parts().failure = why; });
}

int keystep_private_step(keystep_adaptor* adaptor, int64_t cycle, double time, int last,
                         int64_t nanoseconds, size_t* saved) {
  adaptor->unbooked_time += std::chrono::nanoseconds(nanoseconds);
  const int code = keystep_step(adaptor, cycle, time, last);
  *saved = adaptor->saved.size();
  return code;
}
