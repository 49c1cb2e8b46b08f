// What the Python module needs of libkeystep beyond keystep.h. It is not installed, and may change
// in any release. The functions return the codes of keystep.h, and take no null text.
#pragma once

#include "keystep/keystep.h"
#include "keystep/mesh.hpp"
#include "mesh_tables.hpp"
#include "ranks_by_callbacks.hpp"

extern "C" {

// As keystep_open_file or keystep_open_json. `failure`, unless empty, is why this rank has no
// config to give. `callbacks`, unless null, stand in for the communicator and for all of MPI.
KEYSTEP_EXPORT int keystep_private_open(const char* source, int is_path, const int* communicator,
                                        const keystep::RankCallbacks* callbacks,
                                        const char* failure, keystep_adaptor** adaptor);

// These three are those of `keystep::Session`.
KEYSTEP_EXPORT int keystep_private_enforce_setup(keystep_adaptor* adaptor);
KEYSTEP_EXPORT int keystep_private_agree(keystep_adaptor* adaptor, const char* failure);
KEYSTEP_EXPORT int keystep_private_report(keystep_adaptor* adaptor, const char* kind, int64_t cycle,
                                          const char* message);

// These too. `*owes_farewell` is what `leave` returns.
KEYSTEP_EXPORT int keystep_private_flush(keystep_adaptor* adaptor, int is_unplanned);
KEYSTEP_EXPORT int keystep_private_leave(keystep_adaptor* adaptor, bool* owes_farewell);
KEYSTEP_EXPORT int keystep_private_say_farewell(keystep_adaptor* adaptor);

// As in held_signals.hpp. The flag is the caller's, and starts out false: Python may be interrupted
// before it has stored a result.
KEYSTEP_EXPORT void keystep_private_hold_signals(bool* is_holding);
KEYSTEP_EXPORT void keystep_private_release_signals(const bool* is_holding);

// Each rank offers its channels, and then all choose together. `*chosen` lasts until the next
// choice.
KEYSTEP_EXPORT int keystep_private_offer_channel(keystep_adaptor* adaptor, const char* name,
                                                 const char* const* fields, size_t count);
KEYSTEP_EXPORT int keystep_private_choose_channel(keystep_adaptor* adaptor, const char** chosen);

// The mesh of the next step, for a reader in another library to add to.
KEYSTEP_EXPORT keystep::Mesh* keystep_private_mesh(keystep_adaptor* adaptor);
// Gives the whole mesh of the next step.
KEYSTEP_EXPORT int keystep_private_set_mesh(keystep_adaptor* adaptor,
                                            const keystep::tables::Tables* tables);
// This rank has no mesh to give, so the next step fails on all.
KEYSTEP_EXPORT int keystep_private_fail_step(keystep_adaptor* adaptor, const char* why);
// As keystep_step, but it also books the time that the caller has taken on Keystep's behalf, and
// counts the cycles that it saves.
KEYSTEP_EXPORT int keystep_private_step(keystep_adaptor* adaptor, int64_t cycle, double time,
                                        int last, int64_t nanoseconds, size_t* saved);

}  // extern "C"
