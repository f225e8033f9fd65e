#include "daemon/rights.hpp"

#include "config/definition.hpp"

namespace brood::daemon {
namespace {

std::vector<EnvRule> differences(const Environment& wanted, const Environment& base) {
  std::vector<EnvRule> rules;
  for (const auto& [name, value] : base) {
    if (!wanted.contains(name)) rules.push_back({EnvRule::Kind::unset, name, {}});
  }
  for (const auto& [name, value] : wanted) {
    // A keeper replaces these before it applies any rule.
    const bool is_replaced = name == "HOME" || name == "USER" || name == "LOGNAME";
    const auto known = base.find(name);
    if (name != "PWD" && (is_replaced || known == base.end() || known->second != value))
      rules.push_back({EnvRule::Kind::set, name, value});
  }
  return rules;
}

// The initiator's private folders go when it ends, and what it spawns may go on.
void leave_private_folders(const os::StateFolder& folder, const Environment& base,
                           Environment& environment) {
  const bool had_temp = environment.contains("TMPDIR");
  std::erase_if(environment, [&](const auto& variable) {
    const auto& [name, value] = variable;
    return (name == "TMPDIR" || name.starts_with("BROOD_")) &&
           value.starts_with(folder.temp() + "/");
  });
  if (had_temp && base.contains("TMPDIR")) environment.emplace("TMPDIR", base.at("TMPDIR"));
}

Result<JobRecord> detached_job(Desk& desk, const NodeRecord& initiator, const Plea& plea) {
  const Spawning& spawning = plea.petition.spawning;
  const Persona persona = initiator.persona.value_or(Persona{});
  const auto spec = config::command_job(spawning.argv, spawning.dir,
                                        {plea.petition.call.text, persona.user, persona.group});
  if (!spec) return fail(spec.error());
  Submission submission = desk.engine().find_job(initiator.job)->submission.on_its_own();
  submission.file.clear();
  submission.params.clear();
  submission.labels.clear();
  submission.brings_definition = true;
  submission.environment = SharedText(pack_environment(plea.environment));
  submission.umask = spawning.umask;
  submission.preferences = {"", initiator.charge, {initiator.tuning.priority}};
  return desk.runtime().intake().check_room(**spec, submission).map([&] {
    return JobRecord{{}, *spec, std::move(submission)};
  });
}

Result<> prepare_spawn(Desk& desk, const Request& request, const NodeRecord& initiator,
                       Plea& plea) {
  const JobRecord* job = desk.engine().find_job(initiator.job);
  if (job == nullptr) return fail(initiator.path + " has ended");
  // Steering another's job is one thing, and running a command as that user another.
  const Caller& caller = request.caller();
  if (caller.is_guest && !runs_as(initiator, caller.account))
    return fail(initiator.path + " does not run as " + caller.account.name +
                ", who so cannot spawn for it");
  const Environment base = unpack_environment(job->submission.environment.view());
  if (plea.detaches || !plea.target.empty())
    leave_private_folders(desk.folder(), base, plea.environment);
  if (!plea.detaches) {
    if (!plea.environment.empty())
      plea.petition.spawning.environment = differences(plea.environment, base);
    return {};
  }
  auto detached = detached_job(desk, initiator, plea);
  if (!detached) return fail(detached.error());
  // It is the submitter's, so `show`, `logs` and `rerun` would take it for the declared one.
  const std::string& name = detached->spec->root->name;
  if (!desk.may_touch(request, initiator.job) &&
      (desk.engine().find_service(name) || desk.engine().find_declared_job(name)))
    return fail(name + " is declared in the supervisor's file; choose another --name");
  plea.petition.detached = std::move(*detached);
  return {};
}

Result<> check_delegate(Standpoint standpoint, const family::Petition& petition) {
  const Call& call = petition.call;
  const bool is_own = call.subject == standpoint.task;
  const bool steers = petition.adjustment.tuning != Tuning{} ||
                      (!is_own && (!petition.adjustment.limits.empty() || petition.is_private));
  if (standpoint.is_delegate && (steers || call.verb == Verb::answer || call.verb == Verb::notify))
    return fail("that is for the job's submitter, and this task runs as another user");
  return {};
}

}  // namespace

UserId owner_of_names(Desk& desk, const Request& request) {
  const Catalog* catalog = desk.engine().catalog();
  return catalog != nullptr && catalog->submission.shared ? request.caller().account.uid : 0;
}

Result<family::Petition> authorise(Desk& desk, const Request& request, Standpoint standpoint,
                                   Plea plea, std::span<const NodeRecord> nodes) {
  family::Petition& petition = plea.petition;
  Call& call = petition.call;
  const auto next = [&] { return &std::exchange(nodes, nodes.subspan(1)).front(); };
  const NodeRecord* subject = plea.subject.empty() ? desk.engine().find(standpoint.task) : next();
  if (!plea.target.empty()) petition.target = next()->id;
  for (const NodeRecord& node : nodes)
    call.awaited.push_back(has_ended(node.state) ? awaited_end_of(node) : Awaited{node.id});
  if (subject != nullptr && has_ended(subject->state) && call.verb != Verb::set)
    return fail(subject->path + " has ended");
  if (call.verb == Verb::hand_over && standpoint.task == NodeId{})
    return fail("this is not inside a task, so it has no control to hand over");

  call.user = request.caller().account.uid;
  call.node = standpoint.task;
  call.subject = subject != nullptr ? subject->id : NodeId{};
  petition.owner = owner_of_names(desk, request);
  petition.by = request.caller().signature();
  petition.by_operator = !desk.viewer_of(request.caller());
  auto allowed = check_delegate(standpoint, petition);
  if (allowed && call.verb == Verb::spawn && subject != nullptr)
    allowed = prepare_spawn(desk, request, *subject, plea);
  return allowed.map([&] { return std::move(petition); });
}

}  // namespace brood::daemon
