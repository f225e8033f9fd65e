#include "config/env_check.hpp"

#include <fcntl.h>

#include <algorithm>

#include "model/env_file.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::config {
namespace {

// Stands for a value that is known only when the task starts.
constexpr const char* some_value = "?";

class EnvCheck {
 public:
  EnvCheck(const RuleMarks& marks, Diagnostics& diagnostics)
      : marks_(marks), diagnostics_(diagnostics) {}

  // False if nothing can be said about what follows.
  bool apply(const void* owner, const std::vector<EnvRule>& rules, bool of_step,
             Environment& environment) {
    GrowthCheck growth(environment);
    for (std::size_t index = 0; index < rules.size(); ++index) {
      const EnvRule& rule = rules[index];
      const Mark mark = marks_.at(owner).at(index);
      if (rule.kind == EnvRule::Kind::load) {
        if (!load(rule.value, mark, of_step, environment)) return false;
      } else if (rule.kind == EnvRule::Kind::unset) {
        environment.erase(rule.name);
      } else {
        auto value =
            rule.kind == EnvRule::Kind::expand ? expand(rule.value, environment) : rule.value;
        if (!value) diagnostics_.error(mark, value.error().message);
        if (const auto added = value ? growth.add(*value) : Result<>(); !added) {
          diagnostics_.error(mark, added.error().message);
          return false;
        }
        environment.insert_or_assign(rule.name, value.value_or(some_value));
      }
    }
    return true;
  }

  void walk(const Spec& spec, bool is_step, const Environment& inherited) {
    if (spec.environment.empty() && spec.kind != Kind::for_each) return descend(spec, inherited);
    Environment environment = inherited;
    if (spec.kind == Kind::for_each) environment.emplace("BROOD_ITEM", some_value);
    if (apply(&spec, spec.environment, is_step, environment)) descend(spec, environment);
  }

 private:
  void descend(const Spec& spec, const Environment& environment) {
    for (const SpecPtr& step : spec.steps) walk(*step, true, environment);
    if (spec.item) walk(*spec.item, true, environment);
    for (const Handler& handler : spec.handlers) {
      Environment told = environment;
      told.insert({{"BROOD_EVENT", some_value}, {"BROOD_VALUE", some_value}});
      walk(*handler.spec, true, told);
    }
    for (const SpecPtr& cleanup : {spec.on_failure, spec.finally, spec.on_restart}) {
      if (!cleanup) continue;
      Environment after = environment;
      for (const char* name : {"BROOD_CAUSE", "BROOD_FAILED", "BROOD_REASON"})
        after.emplace(name, some_value);
      walk(*cleanup, true, after);
    }
  }

  bool load(const std::string& path, Mark mark, bool of_step, Environment& environment) {
    const auto fd = os::open_file(path, O_RDONLY | O_NONBLOCK);
    const auto bytes = fd ? os::read_all(fd->get(), max_env_file_bytes, path) : fail(fd.error());
    const auto applied = bytes ? apply_env_file(path, *bytes, environment) : fail(bytes.error());
    if (applied) return !of_step;
    if (of_step || !bytes) {
      diagnostics_.warning(mark, applied.error().message);
    } else {
      diagnostics_.error(mark, applied.error().message);
    }
    return false;
  }

  const RuleMarks& marks_;
  Diagnostics& diagnostics_;
};

}  // namespace

Environment clean_environment() {
  Environment environment{{"PATH", "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}};
  // Tasks must find the `brood` that belongs to their supervisor.
  const std::string folder = os::parent_of(os::read_link("/proc/self/exe"));
  const std::string programs =
      (folder.ends_with("/bin") ? os::parent_of(folder) : os::parent_of(os::parent_of(folder))) +
      "/bin";
  if (programs != "/usr/bin" && programs != "/usr/local/bin")
    environment["PATH"] = programs + ":" + environment["PATH"];
  environment["LANG"] = os::variable("LANG").empty() ? "C.UTF-8" : os::variable("LANG");
  // Each task's own user replaces these.
  environment.insert({{"HOME", "/"}, {"USER", "root"}, {"LOGNAME", "root"}});
  return environment;
}

void check_environment(const Config& config, const JobSpec& job, Environment environment,
                       Diagnostics& diagnostics) {
  for (const char* name : {"PWD", "BROOD_ID", "BROOD_JOB", "BROOD_PATH", "BROOD_ATTEMPT",
                           "BROOD_RESTARTED", "BROOD_STATE_DIR"}) {
    environment.insert_or_assign(name, some_value);
  }
  if (job.is_service()) environment.insert_or_assign("BROOD_REPLICA", some_value);
  const auto has_temp = [](const QueueRules& queue) {
    return queue.defaults.limits[Resource::temp] || queue.most.limits[Resource::temp];
  };
  if (std::ranges::any_of(config.queues, has_temp)) environment.emplace("TMPDIR", some_value);
  for_each_spec(*job.root, [&](const Spec& spec) {
    if (spec.limits[Resource::temp]) environment.emplace("TMPDIR", some_value);
    if (!spec.locks.empty()) environment.emplace("BROOD_LOCK_OWNER_DIED", some_value);
    if (spec.settings->user.empty()) return;
    for (const char* name : {"HOME", "USER", "LOGNAME"}) environment.emplace(name, some_value);
  });
  for (const Param& param : job.params) environment.insert_or_assign(param.name, some_value);
  EnvCheck check(config.rule_marks, diagnostics);
  if (check.apply(&job, job.default_environment, false, environment)) {
    check.walk(*job.root, false, environment);
  }
}

std::optional<Config> load_and_check(const std::string& path, const Environment& environment,
                                     Diagnostics& diagnostics) {
  auto config = load_config(path, diagnostics);
  if (!config) return std::nullopt;
  for (const JobSpecPtr& spec : config->all())
    check_environment(*config, *spec, environment, diagnostics);
  return diagnostics.error_count() == 0 ? std::move(config) : std::nullopt;
}

}  // namespace brood::config
