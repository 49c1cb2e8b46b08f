// libcatalyst's entry points. The implementation is the one that the environment names.
#include <dlfcn.h>

#include <cstdint>
#include <cstdlib>
#include <string>

namespace {

struct Table {
  int version;
  int (*initialize)(void*), (*execute)(void*), (*finalize)(void*), (*about)(void*),
      (*results)(void*);
  std::uint64_t conduit_is_external;
};

const Table* table = nullptr;

bool suits(const Table& offered) {
#ifdef EXTERNAL_CONDUIT
  return offered.version == 2 && offered.conduit_is_external == 1;
#else
  return offered.version == 1;
#endif
}

}  // namespace

extern "C" {

int catalyst_initialize(void* node) {
  const std::string path = std::string(std::getenv("CATALYST_IMPLEMENTATION_PATHS")) +
                           "/libcatalyst-" + std::getenv("CATALYST_IMPLEMENTATION_NAME") + ".so";
  void* handle = dlopen(path.c_str(), RTLD_LAZY | RTLD_GLOBAL);
  if (!handle) return 3;
  table = static_cast<const Table*>(dlsym(handle, "catalyst_api_impl"));
  return !table ? 4 : !suits(*table) ? 6 : table->initialize(node);
}

int catalyst_execute(void* node) {
  return table->execute(node);
}

int catalyst_finalize(void* node) {
  return table->finalize(node);
}

int catalyst_about(void* node) {
  return table->about(node);
}

int catalyst_results(void* node) {
  return table->results(node);
}

}  // extern "C"
