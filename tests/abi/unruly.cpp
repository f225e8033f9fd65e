// A plugin that behaves as a job's `mood` says. It misbehaves only while the file "armed" is in the
// folder that its setting `in` names.
#include <brood/plugin.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <fstream>
#include <string>

namespace {

const brood_host* host = nullptr;
std::string folder;

std::string field(const char* json, const char* pointer) {
  std::array<char, 4096> text{};
  return host->field(json, pointer, text.data(), text.size()) == 0 ? text.data() : "";
}

void misbehave(const std::string& mood) {
  if (::access((folder + "/armed").c_str(), F_OK) != 0) return;
  if (mood == "crash") std::abort();
  if (mood == "hang") ::pause();
}

int start(const brood_host* given, const char* settings, void** /*state*/, brood_reply* /*error*/) {
  host = given;
  folder = field(settings, "/in");
  return 0;
}

int event(void* /*state*/, const char* input, brood_reply* /*answer*/) {
  if (field(input, "/event") == "ended") misbehave(field(input, "/path"));
  std::ofstream(folder + "/seen", std::ios::app) << field(input, "/sequence") << '\n';
  return 0;
}

int admit(void* /*state*/, const char* input, brood_reply* answer) {
  const std::string mood = field(input, "/values/mood/0");
  misbehave(mood);
  if (mood == "refuse") answer->write(answer, R"({"refuse": "not today"})");
  if (mood == "amend")
    answer->write(answer, R"({"priority": 7, "charge": "levy", "limits": {"cpu": "3m"}})");
  return 0;
}

int prepare(void* /*state*/, const char* input, brood_reply* answer) {
  if (field(input, "/node/keys/mood") == "stall") misbehave("hang");
  answer->write(answer,
                (R"({"env": {"MOOD": ")" + field(input, "/node/keys/mood") + "\"}}").c_str());
  return 0;
}

int command(void* /*state*/, const char* input, brood_reply* answer) {
  answer->write(answer, (R"({"status": 3, "stdout": ")" + field(input, "/args/0") + "\"}").c_str());
  return 0;
}

brood_hook hook(const char* wanted) {
  const std::string name = wanted;
  if (name == "event") return event;
  if (name == "admit") return admit;
  if (name == "prepare") return prepare;
  return name == "command" ? command : nullptr;
}

constexpr const char* declarations = R"({
  "settings": {"in": {"format": "path"}},
  "keys": {"mood": {"scope": "inherited", "enum": ["calm", "refuse", "amend", "crash", "hang", "stall"]}},
  "commands": [{"name": "parrot", "summary": "Say it again"}]})";

}  // namespace

const brood_plugin* brood_plugin_entry() {
  static const brood_plugin plugin{BROOD_ABI, "unruly", "1.2", declarations, start, hook};
  return &plugin;
}
