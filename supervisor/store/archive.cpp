#include "store/archive.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_set>

#include "base/strings.hpp"
#include "os/files.hpp"
#include "store/migrations.hpp"
#include "store/store.hpp"

namespace brood::store {
namespace {

std::unique_ptr<Database> open_empty() {
  auto database = std::make_unique<Database>(":memory:", Database::Access::create);
  migrate(*database, 0);
  return database;
}

void bring_up_to_date(const os::StateFolder& folder) {
  const auto lock = folder.try_lock();
  if (!lock) throw SqlError(lock.error().message);
  if (!*lock) throw SqlError("in use by an older supervisor; restart or upgrade that first");
  const Store migrated(folder);
}

std::string suggest_from(Query query, std::string_view typed) {
  std::vector<std::string> names;
  while (query.next()) query.read(names.emplace_back());
  return did_you_mean(typed, std::vector<std::string_view>(names.begin(), names.end()));
}

}  // namespace

Result<Archive> Archive::open(const os::StateFolder& folder) {
  const std::string path = folder.database();
  const bool exists = os::exists(path);
  if (!exists && errno != ENOENT) return os::system_failure("cannot open", path);
  return Database::guard(path, [&] {
    if (!exists) return Archive(open_empty());
    auto database = std::make_unique<Database>(path, Database::Access::read);
    if (check_version(*database) < all_migrations().size()) bring_up_to_date(folder);
    return Archive(std::move(database));
  });
}

Result<NodeRecord> Archive::find(std::string_view target) {
  while (target.size() > 1 && target.ends_with('/')) target.remove_suffix(1);
  const auto look_up = [&]() -> Result<NodeRecord> {
    const auto number = parse_integer<std::uint64_t>(target);
    if (!number) return find_path(target);
    if (auto node = read_node(*database_, NodeId{*number})) return std::move(*node);
    return fail(fmt::format("no node has the number {}", *number));
  };
  return database_->guarded(look_up).and_then([](Result<NodeRecord> found) { return found; });
}

Result<NodeRecord> Archive::find_path(std::string_view path) {
  const std::string_view name = path.substr(0, path.find('/'));
  const auto job =
      database_->query("SELECT max(id) FROM jobs WHERE name = ?", name).first<NodeId>();
  if (!job) {
    return fail(
        fmt::format("no run of {} is on record{}", quote(name),
                    suggest_from(database_->query("SELECT DISTINCT name FROM jobs"), name)));
  }
  const auto id =
      name == path
          ? job
          : database_->query("SELECT max(id) FROM nodes WHERE job = ? AND path = ?", *job, path)
                .first<NodeId>();
  if (auto node = id ? read_node(*database_, *id) : std::nullopt) return std::move(*node);
  return fail(fmt::format(
      "the latest run of {} (number {}) has no {}{}", name, number_of(*job), quote(path),
      suggest_from(database_->query("SELECT path FROM nodes WHERE job = ? LIMIT 5000", *job),
                   path)));
}

Result<std::vector<NodeRecord>> Archive::subtree(const NodeRecord& node) {
  return database_->guarded([&] {
    std::vector<NodeRecord> nodes = read_family(*database_, node.job);
    std::unordered_set<NodeId> inside{node.id};
    for (const NodeRecord& record : nodes) {
      if (record.parent && inside.contains(*record.parent)) inside.insert(record.id);
    }
    std::erase_if(nodes, [&](const NodeRecord& record) { return !inside.contains(record.id); });
    if (nodes.empty()) nodes.push_back(node);  // Pruned since it was found.
    return nodes;
  });
}

Result<std::vector<NodeRecord>> Archive::runs(const std::string& name, std::int64_t most) {
  return database_->guarded([&] {
    std::vector<NodeRecord> roots;
    const std::string sql = fmt::format("SELECT id FROM jobs {} ORDER BY id DESC LIMIT ?2",
                                        name.empty() ? "" : "WHERE name = ?1");
    for (const NodeId id : read_ids(database_->query(sql, name, most))) {
      if (auto root = read_node(*database_, id)) roots.push_back(std::move(*root));
    }
    return roots;
  });
}

Result<Submission> Archive::submission(NodeId job) {
  return database_->guarded(
      [&] { return read_submission(*database_, job).value_or(Submission{}); });
}

Result<std::string> Archive::definition(NodeId job) {
  return database_->guarded([&] { return read_definition(*database_, job); });
}

Result<std::vector<AttemptRecord>> Archive::attempts(NodeId node) {
  return database_->guarded([&] { return read_attempts(*database_, node); });
}

Result<std::vector<Event>> Archive::events(std::optional<NodeId> job, std::uint64_t after,
                                           std::int64_t most) {
  return database_->guarded([&] { return read_events(*database_, job, after, most); });
}

}  // namespace brood::store
