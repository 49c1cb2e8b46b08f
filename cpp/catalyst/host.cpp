#include "host.hpp"

#include <dlfcn.h>
#include <link.h>

#include <cstdlib>
#include <cstring>
#include <vector>

namespace keystep::catalyst::host {
namespace {

constexpr const char* kLandmark = "catalyst_conduit_node_create";

// Python loads libraries privately, so a search of the global symbols may miss libcatalyst.
void* find_landmark() {
  if (void* address = dlsym(RTLD_DEFAULT, kLandmark)) return address;
  std::vector<std::string> loaded;
  const auto note = [](dl_phdr_info* library, std::size_t, void* paths) {
    static_cast<std::vector<std::string>*>(paths)->emplace_back(library->dlpi_name);
    return 0;
  };
  dl_iterate_phdr(note, &loaded);
  for (const std::string& path : loaded) {
    void* handle = dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD);
    if (!handle) continue;
    void* address = dlsym(handle, kLandmark);
    dlclose(handle);
    if (address) return address;
  }
  return nullptr;
}

struct Library {
  Library() {
    Dl_info found;
    if (!dladdr(find_landmark(), &found) || !found.dli_fname) return;
    path = found.dli_fname;
    handle = dlopen(found.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
  }

  std::string path;
  void* handle = nullptr;  // Also null if libcatalyst is a part of the program.
};

const Library& library() {
  static const Library& found = *new Library;
  return found;
}

}  // namespace

void* function(const std::string& name) {
  return dlsym(library().handle ? library().handle : RTLD_DEFAULT, name.c_str());
}

std::string directory() {
  const std::size_t slash = library().path.rfind('/');
  return slash == std::string::npos ? "" : library().path.substr(0, slash);
}

bool has_external_conduit() {
  const char* said = std::getenv("KEYSTEP_CATALYST_CONDUIT");
  if (said && std::strcmp(said, "external") == 0) return true;
  if (said && std::strcmp(said, "internal") == 0) return false;
  // Through its own handle, since the program may use an unrelated Conduit.
  return library().handle && dlsym(library().handle, "conduit_node_create");
}

}  // namespace keystep::catalyst::host
