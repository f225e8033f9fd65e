// The slurm plugin: it turns a task into the arguments of slurm-courier, which does the rest.
#include <unistd.h>

#include <algorithm>
#include <brood/plugin.hpp>
#include <cmath>

namespace brood::slurm {
namespace {

using sdk::Json;
using sdk::text_at;
using Words = std::vector<std::string>;

constexpr const char* declarations = R"({
  "description": "Runs tasks as jobs of a Slurm cluster.",
  "host": {"type": "object", "description": "A Slurm cluster, and what is asked of it.", "properties": {
    "partition": {"description": "Default: the cluster's."},
    "qos": {"description": "The quality of service."},
    "cpus": {"type": "integer", "minimum": 1, "description": "For each task."},
    "options": {"type": "array", "items": {}, "description": "More arguments for sbatch."},
    "spool": {"format": "path", "description": "A folder that the nodes share with this machine."},
    "poll": {"format": "duration", "description": "How often Slurm is asked about the jobs."},
    "config": {"format": "path", "description": "Its slurm.conf, if that is not in the usual place."},
    "keeper": {"description": "brood-keeper on the nodes. Default: a copy of this machine's."}}}
})";

// For people to know it by in squeue, and for the courier to find it by.
std::string name_of(const Json& input) {
  constexpr std::size_t longest = 80;
  std::string name = text_at(input.at("node"), "path").substr(0, longest);
  std::ranges::replace_if(
      name,
      [](unsigned char c) {
        return c >= 0x80 || (std::isalnum(c) == 0 && c != '/' && c != '-' && c != '.');
      },
      '_');
  return name + "@" + text_at(input, "key");
}

// Slurm counts whole minutes, so this only backs up the keeper's own clock.
void add_time(const Json& input, Words& arguments) {
  double seconds = input.at("allowance").value("elapsed", INFINITY * 1.0);
  if (input.at("timeout").is_number()) seconds = std::min(seconds, input["timeout"].get<double>());
  if (std::isinf(seconds)) return;
  const double minutes = std::ceil((seconds + input.at("grace").get<double>()) / 60);
  arguments.push_back("--time=" + std::to_string(std::llround(std::max(minutes, 1.0))));
}

void add_priority(const Json& input, Words& arguments, Words& unapplied) {
  constexpr int usual = 50;
  constexpr int nice_per_step = 100;
  const int priority = input.at("node").at("priority").get<int>();
  const bool is_root = input.at("uid").is_null() ? ::geteuid() == 0 : input["uid"] == 0;
  if (priority > usual && !is_root) {
    unapplied.emplace_back("priority: Slurm lets only its administrators raise one");
  } else if (priority != usual) {
    arguments.push_back("--nice=" + std::to_string((usual - priority) * nice_per_step));
  }
}

// With these, the courier could not follow the job.
bool is_unfit(std::string_view option) {
  const std::string_view name = option.substr(0, option.starts_with("--") ? option.find('=') : 2);
  constexpr std::array<std::string_view, 7> unfit{"-M",     "--clusters", "--cluster", "-W",
                                                  "--wait", "-a",         "--array"};
  return std::ranges::count(unfit, name) > 0;
}

class Slurm {
 public:
  Slurm(sdk::Host /*host*/, const Json& /*settings*/) {}

  static Json route(const Json& input) {
    if (!input.contains("node"))
      return {{"refuse",
               text_at(input, "host") + " is a Slurm cluster, which runs tasks but no commands"}};
    const Json& host = input.at("settings");
    Words arguments;
    Words unapplied;
    const auto add = [&](const char* flag, const std::string& value) {
      if (!value.empty()) arguments.push_back(flag + value);
    };
    add("--partition=", text_at(host, "partition"));
    add("--qos=", text_at(host, "qos"));
    add("--account=", text_at(input.at("node"), "charge"));
    if (host.contains("cpus")) add("--cpus-per-task=", host["cpus"].dump());
    if (const Json& allowance = input.at("allowance"); allowance.contains("memory"))
      add("--mem=",
          std::to_string(std::llround(std::ceil(allowance["memory"].get<double>() / (1 << 20)))) +
              "M");
    add_time(input, arguments);
    add_priority(input, arguments, unapplied);
    for (const std::string& option : host.value("options", Words())) {
      if (is_unfit(option))
        return {
            {"refuse", "the host " + text_at(input, "host") + " cannot have the option " + option}};
      arguments.push_back(option);
    }

    const Json order{{"host", input.at("host")},
                     {"key", input.at("key")},
                     {"name", name_of(input)},
                     {"arguments", arguments},
                     {"unapplied", unapplied},
                     {"spool", text_at(host, "spool")},
                     {"config", text_at(host, "config")},
                     {"poll", host.value("poll", 5.0)},
                     {"keeper", text_at(host, "keeper")},
                     {"own_keeper", input.at("keeper")}};
    return {
        {"courier", {text_at(input, "plugins_folder") + "/slurm-courier", sdk::to_text(order)}}};
  }
};

}  // namespace
}  // namespace brood::slurm

const brood_plugin* brood_plugin_entry() {
  return brood::sdk::entry<brood::slurm::Slurm>("slurm", BROOD_VERSION, brood::slurm::declarations);
}
