#include "daemon/plugins.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "config/hosts.hpp"
#include "config/plugins.hpp"
#include "daemon/hooks.hpp"
#include "os/clock.hpp"

namespace brood::daemon {
namespace {

using control::Json;

std::set<std::string> plugins_of(const auto& keys) {
  std::set<std::string> names;
  for (const auto& key : keys) names.insert(key.plugin);
  return names;
}

}  // namespace

void Plugins::declare(const Catalog& catalog) {
  std::set<std::string> dropped = std::exchange(named_, {});
  for (const PluginUse& use : catalog.plugins) {
    named_.insert(use.name);
    dropped.erase(use.name);
    if (Plugin* plugin = load(use.name, catalog.plugins); plugin->use() != use || plugin->is_out())
      plugin->change(use);
  }
  for (const std::string& name : dropped)
    plugins_.extract(name).mapped()->fail_all("has been removed");
  for (const JobSpecPtr& spec : catalog.specs) std::ignore = provide_for(*spec, catalog.submission);
}

void Plugins::load_unfinished() {
  for (const PluginUse& shipped : config::shipped_plugins()) {
    if (Plugin::was_cut_off(folder_, shipped.name)) load(shipped.name);
  }
}

Plugin* Plugins::load(const std::string& name, std::span<const PluginUse> offered) {
  if (const auto found = plugins_.find(name); found != plugins_.end()) return found->second.get();
  const PluginUse* use = config::find_plugin(offered, name);
  if (use == nullptr) use = config::find_plugin(config::shipped_plugins(), name);
  if (use == nullptr) return nullptr;
  return (plugins_[name] = std::make_unique<Plugin>(loop_, folder_, *use, last_event_)).get();
}

Result<> Plugins::provide_for(const JobSpec& spec, const Submission& submission) {
  const bool may_offer = engine_.catalog() == nullptr && !submission.is_guest();
  for (const PluginUse& use : may_offer ? spec.plugins : std::span<const PluginUse>()) {
    Plugin& plugin = *load(use.name, spec.plugins);
    if (plugin.use() == use) continue;
    if (engine_.jobs().size() > 1)
      return fail("another run in this state folder has other settings for the plugin " + use.name);
    plugin.change(use);
  }
  for (const PluginKey& key : spec.plugin_keys) {
    const Plugin* plugin = load(key.plugin);
    if (plugin == nullptr)
      return fail("it has the key `" + key.name + "`, and no plugin is named " + quote(key.plugin));
    // A guest's definition says for itself what its keys are like.
    if (submission.is_guest() && submission.brings_definition &&
        std::ranges::count(config::keys_of({&plugin->use(), 1}), key) == 0) {
      return fail("its key `" + key.name + "` is not as the supervisor's plugin declares it");
    }
  }
  for (const JobSpecPtr& companion : spec.companions) {
    if (auto provided = provide_for(*companion, submission); !provided) return provided;
  }
  return {};
}

std::vector<PluginUse> Plugins::loaded() const {
  std::vector<PluginUse> uses;
  uses.reserve(plugins_.size());
  for (const auto& [name, plugin] : plugins_) uses.push_back(plugin->use());
  return uses;
}

Json Plugins::describe() const {
  Json all = Json::array();
  for (const auto& [name, plugin] : plugins_) all.push_back(plugin->describe());
  return all;
}

// Last first, so that they can be taken from the back.
std::vector<std::string> Plugins::concerned(const char* hook, bool PluginUse::*with_all,
                                            const std::set<std::string>& users) const {
  std::vector<std::string> names;
  for (const auto& [name, plugin] : plugins_) {
    if (plugin->has(hook) && (plugin->use().*with_all || users.contains(name)))
      names.insert(names.begin(), name);
  }
  return names;
}

void Plugins::screen(NodeId job) {
  const JobRecord* record = engine_.find_job(job);
  if (record == nullptr) return on_verdict(job);
  if (const auto provided = provide_for(*record->spec, record->submission); !provided) {
    engine_.job_screened(os::now(), job, fail(provided.error()));
    return on_verdict(job);
  }
  screen_with(job,
              concerned("admit", &PluginUse::admits_all, plugins_of(record->spec->plugin_keys)),
              record->submission.preferences);
}

void Plugins::screen_with(NodeId job, std::vector<std::string> names, Preferences preferences) {
  const JobRecord* record = engine_.find_job(job);
  while (!names.empty() && !plugins_.contains(names.back())) names.pop_back();
  if (record == nullptr || names.empty()) {
    engine_.job_screened(os::now(), job, std::move(preferences));
    return on_verdict(job);
  }
  const std::string name = std::move(names.back());
  names.pop_back();
  const Json input = admit_input(*record, *engine_.find(job), folder_.path(), name);
  auto answered = [this, job, name, names = std::move(names),
                   preferences = std::move(preferences)](const Result<Json>& answer) mutable {
    // One that has been taken out of the file no longer has a say.
    const auto amended =
        plugins_.contains(name) ? use_admit_answer(name, answer, preferences) : Result<>();
    if (amended) return screen_with(job, std::move(names), std::move(preferences));
    engine_.job_screened(os::now(), job, fail(amended.error()));
    on_verdict(job);
  };
  const auto held = [this, job](const std::string& why) {
    engine_.note_screening(os::now(), job, why);
    on_verdict(job);
  };
  plugins_.at(name)->ask({"admit", answered, held}, input);
}

void Plugins::when_screened(NodeId job, std::function<void()> then) {
  const NodeRecord* root = engine_.find(job);
  if (root == nullptr || !root->progress.screening || root->progress.interruption) return then();
  awaiting_verdict_.emplace(job, std::move(then));
}

void Plugins::on_verdict(NodeId job) {
  while (const auto waiting = awaiting_verdict_.extract(job)) waiting.mapped()();
}

struct Plugins::Preparation {
  family::StartTask start;
  Json input;
  std::vector<std::string> names;
  std::function<void(Result<family::StartTask>)> then;
};

bool Plugins::must_prepare(const family::StartTask& start) const {
  const NodeRecord* node = engine_.find(start.task.node);
  return start.is_attempt && !start.reattaches && node != nullptr &&
         (!node->plugin_values.empty() ||
          !concerned("prepare", &PluginUse::prepares_all, {}).empty());
}

void Plugins::prepare(family::StartTask start, const std::optional<Identity>& identity,
                      std::function<void(Result<family::StartTask>)> then) {
  if (!must_prepare(start)) return then(std::move(start));
  const NodeRecord& node = *engine_.find(start.task.node);
  const JobRecord& job = *engine_.find_job(node.job);
  for (const std::string& name : plugins_of(node.plugin_values)) {
    if (load(name) == nullptr) return then(fail("no plugin is named " + quote(name)));
  }
  Json input = prepare_input(job, node, folder_.path(), start.launch, identity);
  auto names = concerned("prepare", &PluginUse::prepares_all, plugins_of(node.plugin_values));
  prepare_with(std::make_shared<Preparation>(
      Preparation{std::move(start), std::move(input), std::move(names), std::move(then)}));
}

void Plugins::route(family::StartTask start, const std::optional<Identity>& identity,
                    std::function<void(Result<family::StartTask>)> then) {
  const NodeRecord* node = engine_.find(start.task.node);
  if (!start.launch.route || node == nullptr) return then(std::move(start));
  const JobRecord& job = *engine_.find_job(node->job);
  const auto host = config::find_host(job.spec->hosts, node->host);
  if (!host) return then(fail(host.error()));
  Plugin* plugin = load(host->plugin);
  if (plugin == nullptr || !plugin->has("route"))
    return then(fail("no plugin reaches the host " + host->name + " by " + quote(host->plugin)));
  const Json input = route_input(job, *node, folder_.path(), *host, start.launch, identity);
  const auto held = [this, task = start.task](const std::string& why) {
    engine_.task_noted(os::now(), task, why, 0);
  };
  auto answered = [name = host->plugin, start = std::move(start),
                   then = std::move(then)](const Result<Json>& answer) mutable {
    const auto taken = use_route_answer(name, answer, start.launch);
    taken ? then(std::move(start)) : then(fail(taken.error()));
  };
  plugin->ask({"route", std::move(answered), held}, input);
}

void Plugins::prepare_with(const std::shared_ptr<Preparation>& preparation) {
  std::vector<std::string>& names = preparation->names;
  while (!names.empty() && !plugins_.contains(names.back())) names.pop_back();
  if (names.empty()) return preparation->then(std::move(preparation->start));
  const std::string name = std::move(names.back());
  names.pop_back();
  const auto answered = [this, name, preparation](const Result<Json>& answer) {
    const auto altered = use_prepare_answer(name, answer, preparation->start.launch);
    altered ? prepare_with(preparation) : preparation->then(fail(altered.error()));
  };
  const auto held = [this, task = preparation->start.task](const std::string& why) {
    engine_.task_noted(os::now(), task, why, 0);
  };
  plugins_.at(name)->ask({"prepare", answered, held}, preparation->input);
}

void Plugins::follow_run(const JobRecord& run) {
  std::set<std::string>& used = used_by_runs_[run.id];
  used.merge(plugins_of(run.spec->plugin_keys));
  for (const JobSpecPtr& companion : run.spec->companions)
    used.merge(plugins_of(companion->plugin_keys));
}

void Plugins::note_use(NodeId job, const std::string& plugin) {
  const JobRecord* record = engine_.find_job(job);
  const auto run =
      used_by_runs_.find(record != nullptr ? record->submission.sponsor.value_or(job) : job);
  if (run != used_by_runs_.end()) run->second.insert(plugin);
}

// One that has no keys is there for every job.
bool Plugins::is_beside(NodeId run, const Plugin& plugin) const {
  const PluginUse& use = plugin.use();
  return used_by_runs_.contains(run) && !used_by_runs_.at(run).contains(use.name) &&
         plugin.has("tick") && !use.admits_all && !use.prepares_all &&
         !config::keys_of({&use, 1}).empty();
}

void Plugins::ask_all(const char* hook, std::function<void()> then, NodeId run) {
  struct Join {
    std::size_t waiting = 1;
    std::function<void()> then;
  };
  const auto join = std::make_shared<Join>(Join{1, std::move(then)});
  const auto answered = [join](const Result<Json>& /*answer*/) {
    if (--join->waiting == 0) join->then();
  };
  for (const auto& [name, plugin] : plugins_) {
    if ((!plugin->has(hook) && std::string_view(hook) != "finish") || is_beside(run, *plugin))
      continue;
    ++join->waiting;
    plugin->ask({hook, answered}, Json::object());
  }
  answered(Json());
}

// Twice, since one may hand work to another.
void Plugins::finish(std::function<void()> then, NodeId run) {
  const auto done = [this, run, then = std::move(then)] {
    used_by_runs_.erase(run);
    then();
  };
  if (is_hurried_) return done();
  ask_all(
      "finish", [this, run, done] { plugins_.size() > 1 ? ask_all("finish", done, run) : done(); },
      run);
}

void Plugins::prepare_for_shutdown(std::function<void()> then) {
  ask_all("shutdown", std::move(then));
}

bool Plugins::have_finished() {
  if (finishing_ == Finishing::not_asked && !plugins_.empty()) {
    finishing_ = Finishing::asked;
    finish([this] { finishing_ = Finishing::done; });
  }
  return is_hurried_ || finishing_ != Finishing::asked;
}

void Plugins::on_stored(const Changes& changes) {
  if (changes.events.empty()) return;
  last_event_ = std::max(last_event_, changes.events.back().sequence);
  for (const auto& [name, plugin] : plugins_) plugin->tell_of_events(last_event_);
  for (const Event& event : changes.events) {
    if (event.kind != Event::Kind::ended || event.node != event.job) continue;
    on_verdict(event.job);
    if (finishing_ == Finishing::done) finishing_ = Finishing::not_asked;
  }
}

void Plugins::on_child_ended(int pid, int status) {
  for (const auto& [name, plugin] : plugins_) plugin->on_child_ended(pid, status);
}

std::uint64_t Plugins::read_mark() const {
  std::uint64_t mark = INT64_MAX;
  for (const auto& [name, plugin] : plugins_)
    mark = std::min(mark, plugin->cursor().value_or(mark));
  return mark;
}

}  // namespace brood::daemon
