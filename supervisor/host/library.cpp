#include "host/library.hpp"

#include <sys/stat.h>

#include <boost/dll/shared_library.hpp>
#include <nlohmann/json.hpp>

#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::host {
namespace {

using control::Json;

struct Collected : brood_reply {
  Collected()
      : brood_reply{[](brood_reply* reply, const char* piece) {
          static_cast<Collected*>(reply)->text += piece;
        }} {}
  std::string text;
};

// Whoever can change it, or a folder above it, would be root.
Result<> check_ownership(const std::string& file) {
  for (std::string path = file; path != "/"; path = os::parent_of(path)) {
    struct stat status {};
    if (::stat(path.c_str(), &status) != 0) return os::system_failure("cannot open", path);
    const bool is_guarded = S_ISDIR(status.st_mode) && (status.st_mode & S_ISVTX) != 0;
    if (status.st_uid != 0 || ((status.st_mode & (S_IWGRP | S_IWOTH)) != 0 && !is_guarded)) {
      return fail("root will not load " + file + ", since others can write to " +
                  (path == file ? "it" : path));
    }
  }
  return {};
}

}  // namespace

Result<Library> Library::load(const std::string& path) {
  const auto file = os::real_path(path);
  if (!file) return fail(file.error());
  const bool is_shipped = os::parent_of(*file) == os::shipped_plugins_folder();
  if (auto owned = ::geteuid() == 0 && !is_shipped ? check_ownership(*file) : Result<>(); !owned)
    return fail(owned.error());

  constexpr const char* symbol = "brood_plugin_entry";
  static boost::dll::shared_library library;
  try {
    library.load(*file, boost::dll::load_mode::rtld_now);
  } catch (const std::exception& error) {
    const std::string what = error.what();
    const std::size_t reason = what.find("dlerror: ");
    return fail("cannot load " + (reason != std::string::npos
                                      ? what.substr(reason + 9, what.rfind(')') - reason - 9)
                                      : path + ": " + what));
  }
  if (!library.has(symbol))
    return fail(path + " is no plugin of Brood's: it does not define " + symbol);
  const brood_plugin* plugin = library.get<const brood_plugin*()>(symbol)();
  if (plugin != nullptr && plugin->abi != BROOD_ABI) {
    return fail(path + " was built for plugin ABI " + std::to_string(plugin->abi) +
                ", and this Brood has ABI " + std::to_string(BROOD_ABI));
  }
  if (plugin == nullptr || plugin->name == nullptr || plugin->version == nullptr)
    return fail(path + " does not give its name and version");
  return Library(plugin);
}

Result<Json> Library::manifest() const {
  Json manifest =
      Json::parse(plugin_->declarations != nullptr ? plugin_->declarations : "{}", nullptr, false);
  if (!manifest.is_object()) return fail("its declarations are no JSON object");
  manifest["name"] = plugin_->name;
  manifest["version"] = plugin_->version;
  Json& hooks = manifest["hooks"] = Json::array();
  for (const char* hook :
       {"event", "flush", "tick", "admit", "prepare", "route", "command", "request", "shutdown"}) {
    if (has(hook)) hooks.push_back(hook);
  }
  return manifest;
}

Result<> Library::start(const brood_host& host, const std::string& settings) {
  Collected error;
  return plugin_->start == nullptr || plugin_->start(&host, settings.c_str(), &state_, &error) == 0
             ? Result<>()
             : fail(error.text);
}

Result<Json> Library::call(const char* hook, const Json& input) const {
  Collected reply;
  if (has(hook) && plugin_->hook(hook)(state_, control::to_line(input).c_str(), &reply) != 0)
    return fail(reply.text.empty() ? "it failed, and gave no reason" : reply.text);
  Json answer = Json::parse(reply.text.empty() ? "{}" : reply.text, nullptr, false);
  if (!answer.is_object()) return fail("its answer is no JSON object");
  return answer;
}

}  // namespace brood::host
