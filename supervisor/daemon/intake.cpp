#include "daemon/intake.hpp"

#include "base/strings.hpp"
#include "os/clock.hpp"
#include "policies/access.hpp"

namespace brood::daemon {
namespace {

std::size_t footprint_of(const JobSpec& spec, const Submission& submission) {
  return policies::footprint_of_job(spec, submission) + policies::footprint_of_node(0);
}

}  // namespace

Result<> Intake::check_room(const JobSpec& spec, const Submission& submission, std::size_t nodes) {
  if (!submission.is_guest()) return {};
  const Account& guest = submission.submitter;
  const Catalog* catalog = engine_.catalog();
  const std::size_t most = catalog != nullptr ? policies::rules_for(catalog->users, guest).max_jobs
                                              : UserRules{}.max_jobs;
  const family::Tenancy held = engine_.tenancy_of(guest.uid);
  const family::Tenancy coming = on_the_way_[guest.uid];
  const std::size_t footprint =
      policies::footprint_of_job(spec, submission) + nodes * policies::footprint_of_node(0);
  if (held.jobs + coming.jobs >= most)
    return fail(guest.name + " may have only " + counted(most, "job") + " at once");
  if (held.footprint + coming.footprint + footprint > policies::footprint_allowance)
    return fail("the supervisor has no room for this job beside the others of " + guest.name);

  return {};
}

void Intake::submit(JobSpecPtr spec, Submission submission, Done done) {
  if (engine_.is_shutting_down()) return done(fail("the supervisor is shutting down"));
  if (const auto room = check_room(*spec, submission); !room) return done(fail(room.error()));
  if (submission.is_guest()) {
    family::Tenancy& coming = on_the_way_[submission.submitter.uid];
    ++coming.jobs;
    coming.footprint += footprint_of(*spec, submission);
  }
  // A script that submits many jobs gives each the same environment.
  if (submission.environment.view() == last_environment_.view())
    submission.environment = last_environment_;
  last_environment_ = submission.environment;
  waiting_.changes.append(engine_.draft_job(os::now(), std::move(spec), std::move(submission)));
  waiting_.callers.push_back(std::move(done));
  if (!committing_) commit();
}

void Intake::commit() {
  committing_ = true;
  auto batch = std::make_shared<Batch>(std::exchange(waiting_, {}));
  recorder_.use_store(
      [changes = &batch->changes](store::Store& store) { return store.commit(*changes); },
      [this, batch](const Result<>& stored) {
        take_on(*batch, stored);
        committing_ = false;
        if (!waiting_.callers.empty()) commit();
      });
}

void Intake::take_on(Batch& batch, const Result<>& stored) {
  for (std::size_t index = 0; index < batch.callers.size(); ++index) {
    const JobRecord& job = batch.changes.jobs[index];
    if (job.submission.is_guest()) {
      family::Tenancy& coming = on_the_way_[job.submission.submitter.uid];
      --coming.jobs;
      coming.footprint -= footprint_of(*job.spec, job.submission);
    }
    const auto taken = stored
                           ? engine_.take_on(os::now(), job, {batch.changes.nodes[index]})
                           : fail("the job was refused, since it cannot be stored", stored.error());
    batch.callers[index](taken ? Result<NodeId>(job.id) : fail(taken.error()));
  }
  if (stored) stored_(batch.changes);
}

}  // namespace brood::daemon
