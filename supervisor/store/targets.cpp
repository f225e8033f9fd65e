#include "store/targets.hpp"

#include <fmt/core.h>

#include "base/strings.hpp"

namespace brood::store {
namespace {

std::string suggest_from(Query query, std::string_view typed) {
  std::vector<std::string> names;
  while (query.next()) query.read(names.emplace_back());
  return did_you_mean(typed, std::vector<std::string_view>(names.begin(), names.end()));
}

// A job that a guest has made up cannot take the place of a declared one, for anyone else.
std::optional<NodeRecord> latest_run(Database& database, std::string_view name, Viewer viewer) {
  auto job =
      viewer ? database
                   .query("SELECT max(id) FROM jobs WHERE submitter = ? AND name = ?", viewer, name)
                   .first<NodeId>()
             : std::nullopt;
  for (const bool improvised : {false, true}) {
    if (!job && !viewer)
      job =
          database
              .query("SELECT max(id) FROM jobs WHERE name = ? AND improvised = ?", name, improvised)
              .first<NodeId>();
  }
  return job ? read_node(database, *job) : std::nullopt;
}

bool may_see(Database& database, const NodeRecord& node, Viewer viewer) {
  return !viewer ||
         database.query("SELECT submitter FROM jobs WHERE id = ?", node.job).first<UserId>() ==
             viewer;
}

Result<NodeRecord> find_path(Database& database, std::string_view path, Viewer viewer) {
  const std::vector<std::string_view> names = split(path, '/');
  std::optional<NodeRecord> root = latest_run(database, names.front(), viewer);
  if (!root) {
    return fail(fmt::format(
        "no run of {} is on record{}", quote(names.front()),
        suggest_from(
            database.query(
                "SELECT DISTINCT name FROM jobs WHERE ?1 IS NULL OR submitter = ?1 LIMIT 5000",
                viewer),
            names.front())));
  }
  std::string wanted = root->path;
  for (const std::string_view name : std::span(names).subspan(1)) {
    wanted.append("/").append(name);
    if (auto ward = root->is_service ? latest_run(database, name, viewer) : std::nullopt;
        ward && ward->path == wanted)
      root = std::move(ward);
  }
  if (wanted == root->path) return std::move(*root);

  if (auto node = read_node_at(database, root->id, wanted)) return std::move(*node);
  return fail(fmt::format(
      "the latest run of {} (number {}) has no {}{}", root->name, number_of(root->id), quote(path),
      suggest_from(database.query("SELECT path FROM nodes WHERE job = ? LIMIT 5000", root->id),
                   wanted)));
}

}  // namespace

Result<NodeRecord> find_target(Database& database, std::string_view target, Viewer viewer) {
  while (target.size() > 1 && target.ends_with('/')) target.remove_suffix(1);
  const auto look_up = [&]() -> Result<NodeRecord> {
    const auto number = parse_integer<std::uint64_t>(target);
    if (!number) return find_path(database, target, viewer);
    if (auto node = read_node(database, NodeId{*number}); node && may_see(database, *node, viewer))
      return std::move(*node);
    return fail(fmt::format("no node has the number {}", *number));
  };
  return database.guarded(look_up).and_then([](Result<NodeRecord> found) { return found; });
}

}  // namespace brood::store
