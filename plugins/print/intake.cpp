#include "intake.hpp"

#include <brood/text.hpp>

namespace brood::print {

using sdk::Json;
using sdk::text_at;

Sender::Sender(const Json& node)
    : job(node.at("job").get<std::int64_t>()),
      task(node.at("id").get<std::int64_t>()),
      job_name(text_at(node, "path").substr(0, text_at(node, "path").find('/'))),
      user(sdk::user_name(text_at(node, "user"))),
      charge(text_at(node, "charge")),
      wishes(node.at("keys").value("print", Json::object())) {}

Item Intake::address(const Sender& sender, const std::string& name, std::int64_t bytes) const {
  if (bytes > max_bytes_)
    throw std::runtime_error(name + " is larger than the " +
                             sdk::format_bytes(static_cast<double>(max_bytes_)) +
                             " that may be printed");
  const std::string when = sender.wishes.value("when", "job_end");
  Request request{.job = sender.job,
                  .route = text_at(sender.wishes, "to"),
                  .title = sender.job != 0 ? sender.job_name : name,
                  .user = sender.user};
  if (when != "now") request.until = when == "task_end" ? sender.task : sender.job;
  if (request.route.empty())
    request.route = routes_.choose({{"user", sender.user},
                                    {"charge", sender.charge},
                                    {"job", sender.job_name},
                                    {"file", name}});
  return {request, {name, sender.wishes.value("copies", 1)}, "", nullptr};
}

Item Intake::item_for(const Sender& sender, const fs::path& path, const std::string& reader,
                      const std::string& name) const {
  const auto file = std::make_shared<sdk::File>();
  host_.run_as(reader, [&] { *file = sdk::File::plain(path); });
  Item item =
      address(sender, name.empty() ? path.filename().string() : name, file->status().st_size);
  item.write = [file](const sdk::File& copy) { copy.copy_from(*file); };
  return item;
}

std::optional<Item> Intake::output_of(const Sender& sender, const Json& task) const {
  const auto log = host_.find({{"request", "logs"}, {"target", sender.task}});
  if (!log) return std::nullopt;
  std::string bytes;
  for (const Json& piece : log->at("output")) {
    if (piece.at("stream") == "stdout" && piece.at("id") == sender.task &&
        piece.at("attempt") == task.at("attempt"))
      bytes += sdk::unescape(text_at(piece, "text"));
  }
  if (bytes.empty()) return std::nullopt;
  Item item = address(sender, text_at(task.at("node"), "name") + ".txt", std::ssize(bytes));
  item.write = [bytes = std::move(bytes)](const sdk::File& copy) { copy.write(bytes); };
  return item;
}

// What is wrong with a file is the task's to mend, and is only noted. Trouble with the spool is
// thrown, so that all this is done again.
void Intake::collect(const Json& task) {
  const Sender sender(task.at("node"));
  const fs::path folder = text_at(task, "folder");
  const std::string reader = task.at("uid").is_null() ? "" : task["uid"].dump();
  bool took_all = true;
  const auto noting_faults = [&](auto work) {
    try {
      work();
    } catch (const std::runtime_error& error) {
      took_all = false;
      host_.note(sender.task, std::string("not printed: ") + error.what(), true);
    }
  };
  const auto add = [&](std::optional<Item> item, const std::string& origin) {
    if (!item) return;
    item->origin = std::to_string(sender.task) + "." + task.at("attempt").dump() + "/" + origin;
    if (item->request.until == 0) item->request.until = sender.task;  // So that they are grouped.
    spool_.add({*item});
  };
  if (sender.wishes.value("when", "") != "never") {
    std::optional<Item> item;
    if (sender.wishes.value("stdout", false))
      noting_faults([&] { item = output_of(sender, task); });
    add(std::exchange(item, {}), "");
    std::vector<std::string> names;
    noting_faults([&] { host_.run_as(reader, [&] { names = sdk::names_in(folder); }); });
    for (const std::string& name : names) {
      noting_faults([&] { item = item_for(sender, folder / name, reader); });
      add(std::exchange(item, {}), name);
    }
  }
  spool_.settle(sender.task);
  if (!took_all) return;
  noting_faults([&] {
    host_.run_as(reader, [&] {
      for (const std::string& name : sdk::names_in(folder)) fs::remove_all(folder / name);
    });
  });
}

// Empty while that attempt goes on.
std::string Intake::outcome_of(const Json& task) const {
  const auto answer = host_.find({{"request", "attempts"},
                                  {"target", task.at("node").at("id")},
                                  {"after", task.at("attempt").get<std::int64_t>() - 1}});
  if (!answer) return "forgotten";
  return answer->at("attempts").empty() ? "" : text_at(answer->at("attempts")[0], "state");
}

// A loop may start its next round before the end of the last has been read from the journal.
void Intake::on_start(const Json& task) {
  const std::lock_guard lock(collecting_);
  const auto node = task.at("node").at("id").get<std::int64_t>();
  for (const Json& earlier : spool_.expected(node)) {
    if (earlier.at("node").at("id") != node || outcome_of(earlier) != "succeeded") continue;
    collect(earlier);
    if (node != task["node"].at("job")) spool_.complete(node);
  }
  spool_.expect(task);
}

void Intake::on_end(std::int64_t node) {
  const std::lock_guard lock(collecting_);
  for (const Json& task : spool_.expected(node)) {
    if (outcome_of(task).empty()) continue;
    collect(task);
    if (const auto id = task.at("node").at("id").get<std::int64_t>(); id != node)
      spool_.complete(id);
  }
  spool_.complete(node);
}

}  // namespace brood::print
