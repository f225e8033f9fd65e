// brood-plugin runs one plugin, so that its crashes and delays are not the supervisor's.
//
//   brood-plugin --describe FILE      prints the plugin's manifest
//   brood-plugin --route FILE JSON    starts it with JSON[0], and prints its `route` for JSON[1]
//   brood-plugin STATE-FOLDER         talks to its supervisor on descriptor 3, a JSON object a line
//
// The supervisor sends {name, path, settings, sequence}, and then {id, hook, input}, or {} for news
// in the journal. This sends {ready} or {refusal}, and then {id, answer}, {id, error} or {cursor,
// trouble}. It ends when the supervisor does. Both are always of the same version.
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <deque>
#include <nlohmann/json.hpp>
#include <thread>

#include "control/protocol.hpp"
#include "host/follower.hpp"
#include "host/services.hpp"
#include "os/files.hpp"
#include "os/socket.hpp"

namespace brood::host {
namespace {

using control::Json;

void send_up(const Json& message) {
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  if (!os::send_all(control::plugin_fd, control::to_line(message))) std::_Exit(0);
}

Json receive_order() {
  static std::string input;
  std::vector<os::Fd> unwanted;
  std::size_t end = 0;
  while ((end = input.find('\n')) == std::string::npos) {
    os::wait_until_readable(control::plugin_fd);
    if (os::receive_some(control::plugin_fd, input, unwanted) == os::Received::closed)
      std::_Exit(0);
  }
  Json order = Json::parse(input.substr(0, end));
  input.erase(0, end + 1);
  return order;
}

// Orders that are carried out by up to so many threads.
class Lane {
 public:
  Lane(std::size_t width, std::function<void(Json&)> work)
      : width_(width), work_(std::move(work)) {}

  void add(Json order) {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(std::move(order));
    if (threads_ == width_) return;
    ++threads_;
    std::thread([this] { serve(); }).detach();
  }

 private:
  void serve() {
    std::unique_lock lock(mutex_);
    while (!waiting_.empty()) {
      Json order = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      work_(order);
      lock.lock();
    }
    --threads_;
  }

  std::size_t width_;
  std::function<void(Json&)> work_;
  std::mutex mutex_;
  std::deque<Json> waiting_;
  std::size_t threads_ = 0;
};

Result<> add_task_folder(Json& input) {
  std::optional<Identity> identity;
  if (!input.at("uid").is_null())
    identity = Identity{input["uid"].get<UserId>(),
                        input.at("gid").get<GroupId>(),
                        {},
                        input["node"].value("user", "")};
  return make_task_folder(input.at("node"), identity).map([&](const std::string& folder) {
    input["folder"] = folder;
  });
}

// A plugin's error is only a sentence. The last of these is SQLite's.
bool is_for_lack_of_room(const Error& error) {
  return std::ranges::any_of(
      std::array<std::string, 3>{os::error_text(ENOSPC), os::error_text(EDQUOT), "disk is full"},
      [&](const std::string& words) { return error.message.find(words) != std::string::npos; });
}

// An error would fail the task for good. On a full disk it waits, as it does for the store.
Result<Json> prepare_task(const Library& library, Json& input) {
  for (;; std::this_thread::sleep_for(std::chrono::seconds(1))) {
    auto answer = add_task_folder(input).and_then([&] { return library.call("prepare", input); });
    if (answer || !is_for_lack_of_room(answer.error())) return answer;
  }
}

[[noreturn]] void serve(const Library& library, Follower& follower, bool needs_journal_read) {
  const auto carry_out = [&](Json& order) {
    const auto hook = order.at("hook").get<std::string>();
    // No verdict is given on old knowledge; the deadline then has the job held.
    while ((hook == "finish" || needs_journal_read) && !follower.catch_up() && hook == "admit")
      std::this_thread::sleep_for(std::chrono::seconds(1));
    const auto answer = hook == "prepare" ? prepare_task(library, order["input"])
                                          : library.call(hook.c_str(), order["input"]);
    send_up(answer ? Json{{"id", order["id"]}, {"answer", *answer}}
                   : Json{{"id", order["id"]}, {"error", answer.error().message}});
    if (hook == "command" || hook == "request") follower.wake();  // It may want a tick now.
  };
  Lane admissions(1, carry_out);
  Lane preparations(4, carry_out);
  Lane others(128, carry_out);
  std::thread([&] { follower.run(); }).detach();
  for (;;) {
    Json order = receive_order();
    const std::string hook = order.value("hook", "");
    if (hook.empty()) {
      follower.wake();
    } else {
      Lane& lane = hook == "prepare" || hook == "route" ? preparations : others;
      (hook == "admit" ? admissions : lane).add(std::move(order));
    }
  }
}

Result<Json> find_route(Library& library, const Json& order) {
  return library
      .start(open_services(os::StateFolder("/nonexistent"), ""), order.at(0).get<std::string>())
      .and_then([&] { return library.call("route", order.at(1)); });
}

// With no supervisor.
[[noreturn]] void answer_once(std::span<char*> arguments) {
  // What the plugin prints must not get into the answer.
  const os::Fd out = os::duplicate(STDOUT_FILENO);
  ::dup2(STDERR_FILENO, STDOUT_FILENO);
  auto library = Library::load(arguments[1]);
  const auto answer = library.and_then([&](Library& loaded) {
    return std::string_view(arguments[0]) == control::describe_flag
               ? loaded.manifest()
               : find_route(loaded, Json::parse(arguments.back()));
  });
  const auto written = os::write_all(
      out.get(), control::to_line(answer ? *answer : Json{{"error", answer.error().message}}));
  std::_Exit(written && answer ? 0 : 1);
}

// Returns only if the plugin cannot start.
Error run_plugin(const os::StateFolder& folder) {
  const Json start = receive_order();
  const auto name = start.at("name").get<std::string>();
  const std::string own = folder.of_plugin(name);
  const auto lock = os::make_folders(own, S_IRWXU).and_then([&] {
    return os::open_file(own + "/.lock", O_RDWR | O_CREAT, S_IRUSR | S_IWUSR);
  });
  if (!lock) return lock.error();
  ::flock(lock->get(), LOCK_EX);  // That of a supervisor which has just died may still be ending.

  auto library = Library::load(start.at("path").get<std::string>());
  const auto manifest = library.and_then([](const Library& loaded) { return loaded.manifest(); });
  if (!manifest) return manifest.error();
  Follower follower(*library, own + "/.cursor",
                    [](std::uint64_t cursor, const std::string& trouble) {
                      send_up({{"cursor", cursor}, {"trouble", trouble}});
                    });
  const auto started =
      follower
          .open(manifest->value("whole_journal", false) ? 0
                                                        : start.at("sequence").get<std::uint64_t>())
          .and_then([&] {
            return library->start(open_services(folder, name),
                                  start.at("settings").get<std::string>());
          });
  if (!started) return started.error();
  send_up({{"ready", true}});
  serve(*library, follower, manifest->value("journal_first", false));
}

}  // namespace
}  // namespace brood::host

int main(int argc, char** argv) try {
  using namespace brood;
  if (argc > 2) host::answer_once({argv + 1, argv + argc});
  if (argc != 2 || ::fcntl(control::plugin_fd, F_SETFD, FD_CLOEXEC) != 0) {
    std::ignore = os::write_all(STDERR_FILENO, "brood-plugin is started by brood, not by hand\n");
    return exit_status::usage;
  }
  host::send_up({{"refusal", host::run_plugin(os::StateFolder(argv[1])).message}});
  std::_Exit(0);
} catch (const std::exception& error) {
  std::ignore =
      brood::os::write_all(STDERR_FILENO, std::string("brood-plugin: ") + error.what() + "\n");
  return 1;
}
