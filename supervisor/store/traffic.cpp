#include "store/traffic.hpp"

#include "store/packed.hpp"

namespace brood::store {
namespace {

template <typename Record>
void read_all(Query rows, std::vector<Record>& records) {
  while (rows.next()) read_packed(rows, records.emplace_back());
}

}  // namespace

void write_traffic(Database& database, const Traffic& traffic) {
  for (const NameRecord& record : traffic.names) {
    const std::string name = fields::encode(record.name);
    const Blob key{name};
    record.is_blank()
        ? database.run("DELETE FROM names WHERE job = ? AND name = ?", record.name.job, key)
        : database.run("INSERT OR REPLACE INTO names VALUES (?, ?, ?)", record.name.job, key,
                       Blob{fields::encode(record)});
  }
  for (const Post& post : traffic.posts) {
    const std::string key = fields::encode(post.event);
    post.gone ? database.run("DELETE FROM posts WHERE job = ? AND name = ? AND sequence = ?",
                             post.event.job, Blob{key}, post.sequence)
              : database.run("INSERT OR REPLACE INTO posts VALUES (?, ?, ?, ?)", post.event.job,
                             Blob{key}, post.sequence, Blob{fields::encode(post)});
  }
  for (const Call& call : traffic.calls) {
    call.gone ? database.run("DELETE FROM calls WHERE id = ?", call.id)
              : database.run("INSERT OR REPLACE INTO calls VALUES (?, ?)", call.id,
                             Blob{fields::encode(call)});
  }
}

Traffic read_live_traffic(Database& database) {
  const std::string is_live =
      " WHERE job IN (SELECT 0 UNION ALL SELECT id FROM jobs WHERE ended_at IS NULL AND queued_in "
      "IS NULL UNION ALL SELECT id FROM jobs WHERE queued_in IS NOT NULL)";
  Traffic traffic;
  read_all(database.query("SELECT details FROM names" + is_live), traffic.names);
  read_all(database.query("SELECT details FROM posts" + is_live), traffic.posts);
  read_all(database.query("SELECT details FROM calls"), traffic.calls);
  return traffic;
}

Traffic read_traffic_of(Database& database, NodeId job) {
  Traffic traffic;
  read_all(database.query("SELECT details FROM names WHERE job = ?", job), traffic.names);
  read_all(database.query("SELECT details FROM posts WHERE job = ?", job), traffic.posts);
  return traffic;
}

void remove_traffic_of(Database& database, NodeId job) {
  database.run("DELETE FROM names WHERE job = ?", job);
  database.run("DELETE FROM posts WHERE job = ?", job);
}

}  // namespace brood::store
