#include "loader.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <cstdlib>
#include <sstream>
#include <stdexcept>
#include <vector>

#include "host.hpp"

namespace keystep::catalyst {
namespace {

std::string from_environment(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

Dl_info library_of(const void* address) {
  Dl_info library{};
  dladdr(address, &library);
  return library;
}

Dl_info own_library() {
  static const char landmark = 0;
  return library_of(&landmark);
}

std::vector<std::string> directories(Node parameters) {
  std::vector<std::string> all;
  std::istringstream listed(from_environment("CATALYST_IMPLEMENTATION_PATHS"));
  for (std::string path; std::getline(listed, path, ':');) all.push_back(path);

  const bool prefers_environment = !from_environment("CATALYST_IMPLEMENTATION_PREFER_ENV").empty();
  const Node given = parameters["catalyst_load/search_paths"];
  for (std::size_t i = 0; i < given.child_count(); ++i) {
    all.emplace(prefers_environment ? all.end() : all.begin() + static_cast<std::ptrdiff_t>(i),
                given.child(i).text());
  }

  if (!host::directory().empty()) all.push_back(host::directory() + "/catalyst");
  const std::string own = own_library().dli_fname;
  all.push_back(own.substr(0, own.rfind('/')));
  return all;
}

const Table& table_of(void* handle, const std::string& path) {
  const auto refusal = [&](const std::string& why) {
    return std::runtime_error("cannot forward to " + path + ": " + why);
  };
  const auto* table = static_cast<const Table*>(dlsym(handle, "catalyst_api_impl"));
  if (!table) throw refusal("it is not a Catalyst implementation");
  if (library_of(table).dli_fbase == own_library().dli_fbase) throw refusal("it is Keystep itself");
  if (table->version != 1 && table->version != 2) {
    throw refusal("its interface has the unknown version " + std::to_string(table->version));
  }
  if ((table->version == 2 && table->conduit_is_external) != host::has_external_conduit()) {
    throw refusal("it and libcatalyst differ in whether their Conduit is external");
  }
  if (!table->initialize || !table->execute || !table->finalize || !table->about ||
      !table->results) {
    throw refusal("it lacks one of Catalyst's functions");
  }
  return *table;
}

}  // namespace

const Table& load_implementation(const std::string& name, Node parameters) {
  const std::string file = "libcatalyst-" + name + ".so";
  std::string tried;
  for (const std::string& directory : directories(parameters)) {
    if (directory.empty()) continue;
    const std::string path = directory + '/' + file;
    tried += "\n  " + directory;
    if (access(path.c_str(), F_OK) != 0) continue;
    // Global, as libcatalyst loads it: the Python inside ParaView depends on that.
    if (void* handle = dlopen(path.c_str(), RTLD_LAZY | RTLD_GLOBAL)) return table_of(handle, path);
    tried += std::string(" (") + dlerror() + ')';
  }
  throw std::runtime_error("cannot load " + file +
                           " for \"forward\"; add its directory to CATALYST_IMPLEMENTATION_PATHS. "
                           "Keystep looked in:" +
                           tried);
}

}  // namespace keystep::catalyst
