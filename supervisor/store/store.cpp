#include "store/store.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstdio>
#include <tuple>

#include "os/files.hpp"
#include "store/migrations.hpp"
#include "store/targets.hpp"
#include "store/traffic.hpp"

namespace brood::store {
namespace {

// Numbers must not come round again when the rows that had them are pruned.
constexpr const char* highest_node = "highest_node";
constexpr const char* highest_event = "highest_event";
constexpr std::string_view select_highest_node = "SELECT max(id) FROM nodes";

// It gets its name only when it is whole, so an empty file under that name is known to be damage.
Result<> create(const os::StateFolder& folder) {
  const std::string path = folder.database();
  if (!os::list_folder(folder.path() + "/logs").empty() || os::exists(path + "-wal")) {
    return fail(path +
                " is missing from a state folder that has been used; restore it, or move the "
                "whole folder aside to start afresh");
  }
  const std::string draft = path + ".new";
  for (const char* suffix : {"", "-journal", "-wal", "-shm"}) ::unlink((draft + suffix).c_str());
  const auto file = os::open_file(draft, O_RDWR | O_CREAT, S_IRUSR | S_IWUSR);
  if (!file) return fail(file.error());
  auto made = Database::guard(draft, [&] {
    Database database(draft, Database::Access::write);
    database.execute("PRAGMA synchronous = OFF");
    migrate(database, 0);
    database.execute("PRAGMA journal_mode = WAL");
  });
  if (!made) return made;
  if (::fsync(file->get()) != 0 || ::rename(draft.c_str(), path.c_str()) != 0) {
    return os::system_failure("cannot make", path);
  }
  return os::sync_folder(folder.path());
}

void write_roster(Database& database, const Changes& changes) {
  for (const ServiceRecord& service : changes.services) write_service(database, service);
  for (const QueueRecord& queue : changes.queues) write_queue(database, queue);
  for (const ScheduleRecord& schedule : changes.schedules) write_schedule(database, schedule);
}

}  // namespace

Result<std::unique_ptr<Store>> Store::open(const os::StateFolder& folder) {
  if (!os::exists(folder.database())) {
    if (auto made = create(folder); !made) return fail(made.error());
  }
  return Database::guard(folder.database(), [&] { return std::make_unique<Store>(folder); });
}

Store::Store(os::StateFolder folder)
    : folder_(std::move(folder)), database_(folder_.database(), Database::Access::write) {
  const std::size_t version = check_version(database_);
  database_.execute(
      "PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608; PRAGMA cache_size = -512");
  migrate(database_, version);
  last_event_ = highest(highest_event, "SELECT max(sequence) FROM journal");
}

std::uint64_t Store::highest(const char* key, std::string_view sql) {
  const auto noted =
      database_.query("SELECT value FROM meta WHERE key = ?", key).first<std::uint64_t>();
  return std::max(noted.value_or(0), database_.query(sql).first<std::uint64_t>().value_or(0));
}

void Store::note_highest_numbers() {
  database_.run("INSERT OR REPLACE INTO meta VALUES (?, ?), (?, ?)", highest_node,
                highest(highest_node, select_highest_node), highest_event, last_event_);
}

Result<Inheritance> Store::inherit(bool with_queued) {
  return database_.guarded([&] {
    Inheritance left;
    left.next_id = NodeId{highest(highest_node, select_highest_node) + 1};
    left.last_event = last_event_;
    left.boot_id = read_boot_id(database_);
    left.remembered = read_remembered(database_);
    left.traffic = read_live_traffic(database_);
    std::vector<NodeId> live = read_jobs_at_work(database_);
    std::ranges::copy(
        read_ids(database_.query(
            "SELECT id FROM jobs WHERE queued_in IS NOT NULL AND (? OR attached)", with_queued)),
        std::back_inserter(live));
    std::ranges::sort(live);
    TextPool texts;
    for (const NodeId id : live) {
      auto job = read_job(database_, id);
      if (!job) continue;
      job->definition = texts.share(job->definition.view());
      job->submission.environment = texts.share(job->submission.environment.view());
      left.live_jobs.push_back(std::move(*job));
    }
    for (const NodeId id : read_jobs_to_resume(database_)) {
      const auto root = read_node(database_, id);
      auto job = root && root->resume == ResumeRule::automatic ? read_for_resume(id) : std::nullopt;
      if (job) left.interrupted_jobs.push_back(std::move(*job));
    }
    return left;
  });
}

Result<> Store::commit(Changes& changes, const std::string& boot_id) {
  // A retry keeps its numbers in order with whatever was stored meanwhile.
  for (Event& event : changes.events) event.sequence = ++last_event_;
  auto committed = database_.guarded([&] {
    database_.transaction([&] {
      if (!boot_id.empty())
        database_.run("INSERT OR REPLACE INTO meta VALUES ('boot_id', ?)", boot_id);
      for (const JobRecord& job : changes.jobs) write_job(database_, job);
      for (const NodeRecord& node : changes.nodes) write_node(database_, node);
      write_roster(database_, changes);
      write_traffic(database_, changes.traffic);
      for (const AttemptRecord& attempt : changes.attempts) write_attempt(database_, attempt);
      for (const Event& event : changes.events) write_event(database_, event);
      trim_services(changes);
    });
  });
  if (!committed) {
    last_event_ -= changes.events.size();
  } else if (!claimed_.empty()) {
    for (const NodeRecord& node : changes.nodes) claimed_.erase(node.id);
  }
  return committed;
}

Result<std::optional<StoredJob>> Store::claim_resumable(const std::string& file,
                                                        const std::string& name, UserId submitter) {
  return database_.guarded([&]() -> std::optional<StoredJob> {
    std::set<std::pair<std::string, std::string>> made_good;
    Query runs = database_.query(
        "SELECT id, jobs.name, state, cause FROM jobs JOIN nodes USING (id) "
        "WHERE jobs.ended_at IS NOT NULL AND (?1 = '' OR jobs.name = ?1) AND submitter = ?2 ORDER "
        "BY id DESC",
        name, submitter);
    while (runs.next()) {
      NodeId id{};
      std::string job_name;
      State state{};
      std::optional<Cause> cause;
      runs.read(id, job_name, state, cause);
      const auto submission = read_submission(database_, id);
      if (!submission || submission->file != file) continue;
      if (state == State::succeeded || cause == Cause::condition) {
        made_good.emplace(job_name, submission->params);
      } else if (!made_good.contains({job_name, submission->params})) {
        // What was started only for another run's sake is that run's to resume.
        if (submission->sponsor || read_node(database_, id).value_or(NodeRecord{}).is_service)
          continue;
        claimed_.insert(id);
        return read_for_resume(id);
      }
    }
    return std::nullopt;
  });
}

Result<NodeRecord> Store::find(std::string_view target, Viewer viewer) {
  return find_target(database_, target, viewer);
}

Result<NodeRecord> Store::find_in(NodeId job, const std::string& path) {
  const auto node = database_.guarded([&] { return read_node_at(database_, job, path); });
  if (!node) return fail(node.error());
  return *node ? Result<NodeRecord>(**node)
               : fail("run " + to_string(job) + " has no " + quote(path));
}

std::optional<StoredJob> Store::read_for_resume(NodeId job) {
  auto stored = read_job(database_, job);
  if (stored) stored->traffic = read_traffic_of(database_, job);
  return stored;
}

Result<StoredJob> Store::claim(NodeId job) {
  claimed_.insert(job);
  return load(job);
}

Result<StoredJob> Store::load(NodeId job) {
  auto stored = database_.guarded([&] { return read_for_resume(job); });
  if (!stored) return fail(stored.error());
  if (!*stored) return fail("run " + to_string(job) + " is no longer on record");
  return std::move(**stored);
}

}  // namespace brood::store
