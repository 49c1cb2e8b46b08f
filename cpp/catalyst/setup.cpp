#include "setup.hpp"

#include <unistd.h>

#include <cstdlib>
#include <utility>

#include "guard.hpp"

namespace keystep::catalyst {
namespace {

constexpr const char* kUsualConfig = "keystep.json";
constexpr const char* kWayToScripts =
    "start the job with `keystep env --script` in place of `keystep env`";

Config path_or_json(std::string source) {
  const std::size_t first = source.find_first_not_of(" \t");
  const bool is_json =
      (first != source.npos && source[first] == '{') || source.find('\n') != source.npos;
  return {std::move(source), !is_json};
}

// Each child is a file's name, or has one.
std::vector<std::string> files_of(Node scripts) {
  std::vector<std::string> files;
  for (std::size_t i = 0; i < scripts.child_count(); ++i) {
    const Node script = scripts.child(i);
    const std::string_view file = (script["filename"] ? script["filename"] : script).text();
    if (!file.empty()) files.emplace_back(file);
  }
  return files;
}

// Where a script would have found it: in the working directory, or else beside itself.
std::string usual_config(const std::vector<std::string>& scripts) {
  std::vector<std::string> paths{kUsualConfig};
  for (const std::string& script : scripts) {
    const std::size_t slash = script.rfind('/');
    if (slash != script.npos) paths.push_back(script.substr(0, slash + 1) + kUsualConfig);
  }
  for (const std::string& path : paths) {
    if (access(path.c_str(), F_OK) == 0) return path;
  }
  return "";
}

std::string will_not_run(const std::vector<std::string>& scripts) {
  std::string names;
  for (const std::string& script : scripts) names += (names.empty() ? "" : ", ") + script;
  return "Keystep has ParaView's place as the Catalyst implementation, so " + names +
         " will not run";
}

std::string lack_of_config(const std::vector<std::string>& scripts) {
  const std::string way_to_config =
      "put its path in KEYSTEP_CONFIG, or in the string catalyst/keystep/config of the node given "
      "to catalyst_initialize";
  if (scripts.empty()) return "there is no config; " + way_to_config;
  return will_not_run(scripts) + ", and there is no config. To run scripts in ParaView, " +
         kWayToScripts + ". To run Keystep alone, write the config to " + kUsualConfig +
         " in the working directory, or " + way_to_config;
}

}  // namespace

Setup::Setup(Node parameters) {
  const char* variable = std::getenv("KEYSTEP_CONFIG");
  config = path_or_json(variable ? variable : "");
  failure = failure_of([&] {
    Node::check_host();
    if (const Node given = parameters["catalyst/keystep/config"]) {
      config = path_or_json(std::string(given.text()));
    }
    scripts = files_of(parameters["catalyst/scripts"]);
    if (config.source.empty() && !scripts.empty()) config = {usual_config(scripts), true};
    if (const auto handle = parameters["catalyst/mpi_comm"].whole()) {
      communicator = static_cast<int>(*handle);
    }
    if (config.source.empty()) throw Error(lack_of_config(scripts));
  });
}

std::string Setup::notice_of_scripts() const {
  const std::string taken = config.is_path ? "; the config is " + config.source : "";
  return will_not_run(scripts) + taken + ". To run scripts in ParaView, " + kWayToScripts +
         ", or set \"forward\": \"paraview\" to run them at the saved steps";
}

}  // namespace keystep::catalyst
