#include "daemon/plugin.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "config/plugins.hpp"
#include "control/protocol.hpp"
#include "daemon/report.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"

namespace brood::daemon {

using control::Json;

Plugin::Plugin(loop::Loop& loop, const os::StateFolder& folder, PluginUse use,
               std::uint64_t last_event)
    : loop_(loop),
      folder_(folder),
      first_event_(last_event),
      last_event_(last_event),
      cursor_(parse_integer<std::uint64_t>(
                  trim(os::read_small_file(folder.of_plugin(use.name) + "/.cursor")))
                  .value_or(0)),
      deadline_timer_(loop, [this] { on_deadline(); }),
      restart_timer_(loop, [this] { start(); }) {
  change(std::move(use));
}

// Waited for, so that nothing of a `brood run` is left when that returns.
Plugin::~Plugin() {
  const int pid = process_.pid;
  kill();
  if (pid > 1) ::waitpid(pid, nullptr, 0);
  if (cursor().value_or(last_event_) >= last_event_)
    ::unlink((folder_.of_plugin(use_.name) + "/.lock").c_str());
}

bool Plugin::was_cut_off(const os::StateFolder& folder, const std::string& name) {
  return os::exists(folder.of_plugin(name) + "/.lock");
}

bool Plugin::has(const char* hook) const { return std::ranges::count(hooks_, hook) > 0; }

// A new build, or new settings, may have mended it.
std::string Plugin::identity() const {
  struct stat status {};
  ::stat(config::file_of(use_).c_str(), &status);
  return std::to_string(digest_of(use_.settings + " " + std::to_string(status.st_size) + " " +
                                  std::to_string(status.st_mtim.tv_sec) + "." +
                                  std::to_string(status.st_mtim.tv_nsec)));
}

void Plugin::change(PluginUse use) {
  constexpr double default_seconds = 10;
  use_ = std::move(use);
  const Json manifest = Json::parse(use_.manifest);
  hooks_ = manifest.at("hooks").get<std::vector<std::string>>();
  const double seconds =
      Json::parse(use_.settings).value("deadline", manifest.value("deadline", default_seconds));
  deadline_ = std::chrono::round<Duration>(std::chrono::duration<double>(seconds));
  kill();
  hold_or_fail("is being restarted");
  fault_.clear();
  strikes_ = 0;
  const std::string note = os::read_small_file(folder_.quarantine_of(use_.name));
  const std::vector<std::string_view> lines = split(note, '\n');
  lines.size() > 1 && lines[1] == identity() ? put_out(std::string(lines[0])) : start();
}

void Plugin::release() {
  ::unlink(folder_.quarantine_of(use_.name).c_str());
  change(use_);
}

bool Plugin::has_lost_its_folder() const {
  return cursor_ > 0 && !os::exists(folder_.of_plugin(use_.name) + "/.cursor");
}

void Plugin::start() {
  // One that wants the whole journal reads it all again, and any other goes on from where it was.
  if (has_lost_its_folder()) first_event_ = std::exchange(cursor_, 0);
  const auto program = os::helper_program(control::plugin_program);
  auto sockets = program ? os::socket_pair(SOCK_STREAM | SOCK_NONBLOCK) : fail(program.error());
  const auto pid =
      sockets ? os::spawn_detached({*program, folder_.path()},
                                   std::array{-1, STDERR_FILENO, STDERR_FILENO, sockets->far.get()})
              : fail(sockets.error());
  if (!pid) return put_out("did not start: " + pid.error().message);
  ::unlink(folder_.quarantine_of(use_.name).c_str());
  process_ = os::read_status(*pid).value_or(os::ProcessStatus{});
  stream_ = std::make_unique<loop::Stream>(loop_, std::move(sockets->near), [this] { on_input(); });
  stream_->send(control::to_line({{"name", use_.name},
                                  {"path", config::file_of(use_)},
                                  {"settings", use_.settings},
                                  {"sequence", first_event_}}));
  for (const auto& [id, pending] : pending_) stream_->send(pending.line);
  constexpr Duration time_to_start = std::chrono::seconds(30);
  deadline_timer_.start(std::max(deadline_, time_to_start));
}

void Plugin::kill() {
  os::signal_process(std::exchange(process_, {}), SIGKILL);
  stream_.reset();
  ready_ = false;
  deadline_timer_.stop();
  restart_timer_.stop();
}

void Plugin::put_out(std::string fault) {
  kill();
  fault_ = std::move(fault);
  report("the plugin " + use_.name + " " + fault_ + "; `brood plugins release " + use_.name +
         "` tries it again");
  hold_or_fail(fault_);
}

Plugin::Question Plugin::take(std::uint64_t id) {
  Question question = std::move(pending_.extract(id).mapped().question);
  if (!question.has_deadline) return question;
  Line& line = lines_.at(question.hook);
  if (*line.ids.begin() == id) line.since = os::mono_now();
  line.ids.erase(id);
  if (line.ids.empty()) lines_.erase(question.hook);
  return question;
}

void Plugin::hold_or_fail(const std::string& why) {
  std::vector<Question> questions;
  for (auto next = pending_.begin(); next != pending_.end();) {
    const auto& [id, pending] = *next++;
    questions.push_back(pending.question.held ? pending.question : take(id));
  }
  for (const Question& question : questions) {
    question.held ? question.held("waits for the plugin " + use_.name + ", which " + why)
                  : question.answered(fail("the plugin " + use_.name + " " + why));
  }
}

void Plugin::fail_all(const std::string& why) {
  for (auto& [id, pending] : pending_) pending.question.held = nullptr;
  hold_or_fail(why);
}

void Plugin::ask(Question question, const Json& input) {
  if (is_out() && !question.held)
    return question.answered(fail("the plugin " + use_.name + " " + fault_));
  if (is_out()) question.held("waits for the plugin " + use_.name + ", which " + fault_);
  std::string line =
      control::to_line({{"id", ++last_id_}, {"hook", question.hook}, {"input", input}});
  if (stream_) stream_->send(line);
  if (question.has_deadline)
    lines_.try_emplace(question.hook, Line{{}, os::mono_now()}).first->second.ids.insert(last_id_);
  pending_.emplace(last_id_, Pending{std::move(question), std::move(line)});
  watch_deadline();
}

Plugin::Line& Plugin::slowest_line() {
  return std::ranges::min_element(lines_, {}, [](const auto& entry) { return entry.second.since; })
      ->second;
}

void Plugin::watch_deadline() {
  if (!ready_) return;
  if (lines_.empty()) return deadline_timer_.stop();
  deadline_timer_.start(slowest_line().since + deadline_ - os::mono_now());
}

void Plugin::stop_awaiting(const Line& late, const std::string& why) {
  std::vector<Question> questions;
  for (const std::uint64_t id : std::set(late.ids)) questions.push_back(take(id));
  trouble_ = why;
  report("the plugin " + use_.name + " " + why + ", and is not waited for");
  watch_deadline();
  for (const Question& question : questions) question.answered(fail(why));
}

void Plugin::on_deadline() {
  constexpr int most_strikes = 3;
  const std::string why = "gave no answer within " + format_duration(deadline_);
  // With `finish` or `shutdown` it may be in the middle of a delivery, and is left to it.
  if (ready_ && !pending_.at(*slowest_line().ids.begin()).question.held)
    return stop_awaiting(slowest_line(), why);
  if (++strikes_ == most_strikes) return put_out("is out, since three times in a row it " + why);
  report("the plugin " + use_.name + " " + why + ", and is restarted");
  kill();
  hold_or_fail(why);
  start();
}

void Plugin::tell_of_events(std::uint64_t last_event) {
  last_event_ = last_event;
  if (stream_ && has("event") && stream_->unsent_bytes() == 0) stream_->send("{}\n");
}

void Plugin::on_input() {
  for (std::size_t end = 0; stream_ && (end = stream_->input().find('\n')) != std::string::npos;) {
    const Json message =
        Json::parse(std::string_view(stream_->input()).substr(0, end), nullptr, false);
    stream_->input().erase(0, end + 1);
    if (message.is_object()) on_message(message);
  }
  if (stream_ && stream_->is_closed())
    stream_.reset();  // How it ended is learnt when it is reaped.
}

void Plugin::on_message(const Json& message) {
  if (message.contains("refusal"))
    return put_out("did not start: " + message["refusal"].get<std::string>());
  if (message.contains("cursor")) {
    cursor_ = message["cursor"].get<std::uint64_t>();
    const auto trouble = message.at("trouble").get<std::string>();
    if (!trouble.empty() && has_lost_its_folder()) return change(use_);
    if (std::exchange(trouble_, trouble) != trouble && !trouble.empty())
      report("the plugin " + use_.name + " is stuck, and keeps trying: " + trouble);
    return;
  }
  if (!std::exchange(ready_, true)) {
    for (auto& [hook, line] : lines_) line.since = os::mono_now();
  }
  const auto id = message.value("id", std::uint64_t{0});
  if (!pending_.contains(id)) return watch_deadline();
  if (std::ranges::any_of(lines_,
                          [&](const auto& entry) { return *entry.second.ids.begin() == id; }))
    strikes_ = 0;
  const Question question = take(id);
  watch_deadline();
  question.answered(message.contains("error") ? fail(message["error"].get<std::string>())
                                              : Result<Json>(message.at("answer")));
}

void Plugin::on_child_ended(int pid, int status) {
  if (pid != process_.pid) return;
  process_ = {};
  // Its last words may not have been read yet.
  std::vector<os::Fd> unwanted;
  while (stream_ &&
         os::receive_some(stream_->fd(), stream_->input(), unwanted) == os::Received::some) {
  }
  if (stream_) on_input();
  if (is_out()) return;
  kill();
  const int signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  if (signal == SIGKILL || signal == SIGTERM) {
    hold_or_fail("was killed, and is being restarted");
    return restart_timer_.start(std::chrono::seconds(1));
  }
  std::string fault = "is quarantined, since it " +
                      (signal != 0 ? "crashed with signal " + format_signal(signal)
                                   : "exited with status " + std::to_string(WEXITSTATUS(status)));
  const auto note = os::open_file(folder_.quarantine_of(use_.name), O_WRONLY | O_CREAT | O_TRUNC,
                                  S_IRUSR | S_IWUSR);
  if (note) std::ignore = os::write_all(note->get(), fault + "\n" + identity() + "\n");
  put_out(std::move(fault));
}

std::optional<std::uint64_t> Plugin::cursor() const {
  return has("event") ? std::optional(cursor_) : std::nullopt;
}

Json Plugin::describe() const {
  const char* health = ready_ ? "running" : "starting";
  if (!trouble_.empty() || strikes_ > 0) health = "stuck";
  if (is_out()) health = fault_.starts_with("is quarantined") ? "quarantined" : "failed";
  return {{"name", use_.name},
          {"version", Json::parse(use_.manifest).value("version", "")},
          {"health", health},
          {"reason", is_out() ? fault_ : trouble_},
          {"path", config::file_of(use_)},
          {"pid", process_.pid > 0 ? Json(process_.pid) : Json()},
          {"unread_events", last_event_ - std::min(last_event_, cursor().value_or(last_event_))}};
}

}  // namespace brood::daemon
