// The ssh plugin: it says how the system's client reaches `brood` on another host.
#include <brood/plugin.hpp>

namespace brood::ssh {
namespace {

using sdk::Json;
using sdk::text_at;

constexpr const char* declarations = R"({
  "description": "Runs tasks on other hosts, through OpenSSH.",
  "host": {"description": "[user@]host, or a name from the ssh configuration.", "anyOf": [
    {"type": "string"},
    {"type": "object", "required": ["to"], "properties": {
      "to": {"description": "[user@]host, or a name from the ssh configuration."},
      "lease": {"format": "duration", "description": "How long a task may run without contact."},
      "brood": {"description": "The program over there, if it is not on the PATH."},
      "config": {"format": "path", "description": "A file to read instead of ~/.ssh/config."},
      "options": {"type": "array", "items": {}, "description": "More arguments for ssh."}}}]}
})";

// The far shell reads it. A leading ~/ is left for that to expand.
std::string quote_for_shell(std::string_view path) {
  const std::size_t kept = path.starts_with("~/") ? 2 : 0;
  std::string word = std::string(path.substr(0, kept)) + "'";
  for (const char c : path.substr(kept))
    word += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return word + "'";
}

class Ssh {
 public:
  Ssh(sdk::Host /*host*/, const Json& /*settings*/) {}

  static Json route(const Json& input) {
    const Json& given = input.at("settings");
    const Json host = given.is_string() ? Json{{"to", given}} : given;
    const bool is_for_task = input.contains("node");
    // Of two values for an option, ssh takes the first.
    std::vector<std::string> argv = host.value("options", std::vector<std::string>());
    argv.insert(argv.begin(), "ssh");
    if (host.contains("config")) argv.insert(argv.end(), {"-F", text_at(host, "config")});
    argv.insert(argv.end(), {input.value("terminal", false) ? "-t" : "-T", "-oRemoteCommand=none"});
    // No one could answer a prompt; and a master or a forwarded port would end with this one task.
    if (is_for_task)
      argv.insert(argv.end(),
                  {"-oBatchMode=yes", "-oControlMaster=no", "-oClearAllForwardings=yes"});
    argv.insert(argv.end(),
                {"--", text_at(host, "to"), quote_for_shell(host.value("brood", "brood"))});
    // sshd turns away a part of the logins when many come at once.
    return {{"connect", argv},
            {"lease", host.value("lease", 60.0)},
            {"busy", "kex_exchange_identification"}};
  }
};

}  // namespace
}  // namespace brood::ssh

const brood_plugin* brood_plugin_entry() {
  return brood::sdk::entry<brood::ssh::Ssh>("ssh", BROOD_VERSION, brood::ssh::declarations);
}
