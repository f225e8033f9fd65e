#include "systemd/service.hpp"

#include <sys/stat.h>
#include <syslog.h>
#include <systemd/sd-daemon.h>
#include <systemd/sd-journal.h>
#include <systemd/sd-login.h>

#include "control/view.hpp"
#include "os/spawn.hpp"

namespace brood::systemd {
namespace {

bool stderr_is_journal() {
  struct stat status {};
  return ::fstat(STDERR_FILENO, &status) == 0 &&
         os::variable("JOURNAL_STREAM") ==
             std::to_string(status.st_dev) + ":" + std::to_string(status.st_ino);
}

void write_entry(const Event& event) {
  const control::EventWords words = control::words_for(event);
  const bool is_bad = event.kind == Event::Kind::warning || event.state == State::backoff;
  const int priority = is_bad ? LOG_WARNING : LOG_INFO;
  std::vector<std::string> fields{
      "MESSAGE=" + words.subject + " " + words.verb + words.rest,
      "PRIORITY=" + std::to_string(event.state == State::failed ? LOG_ERR : priority),
      "SYSLOG_IDENTIFIER=brood",
      "BROOD_EVENT=" + std::string(name_of(event.kind)),
      "BROOD_PATH=" + event.path,
      "BROOD_SEQUENCE=" + std::to_string(event.sequence)};
  if (event.node != NodeId{}) {
    fields.insert(fields.end(),
                  {"BROOD_ID=" + to_string(event.node), "BROOD_RUN=" + to_string(event.job),
                   "BROOD_JOB=" + event.path.substr(0, event.path.find('/'))});
  }
  if (event.state) fields.push_back("BROOD_STATE=" + std::string(name_of(*event.state)));
  if (event.cause) fields.push_back("BROOD_CAUSE=" + std::string(name_of(*event.cause)));
  if (!event.by.empty()) fields.push_back("BROOD_BY=" + event.by);
  std::vector<iovec> parts;
  parts.reserve(fields.size());
  for (std::string& field : fields) parts.push_back({field.data(), field.size()});
  (sd_journal_sendv)(parts.data(),
                     static_cast<int>(parts.size()));  // Not the macro, which adds our line number.
}

}  // namespace

std::optional<OwnUnit> own_unit() {
  if (os::variable("SYSTEMD_EXEC_PID") != std::to_string(::getpid())) return std::nullopt;
  char* name = nullptr;
  const bool is_users = sd_pid_get_user_unit(0, &name) >= 0;
  if (!is_users && sd_pid_get_unit(0, &name) < 0) return std::nullopt;
  const std::unique_ptr<char, void (*)(void*)> owned(name, std::free);
  if (!std::string_view(name).ends_with(".service")) return std::nullopt;
  return OwnUnit{name, is_users ? BusKind::user : BusKind::system};
}

Service::Service(loop::Loop& loop)
    : has_journal_(stderr_is_journal()),
      watchdog_(loop, [this] { feed_watchdog(); }),
      writer_(loop) {
  std::uint64_t limit = 0;
  if (sd_watchdog_enabled(0, &limit) <= 0) return;
  between_feeds_ = duration_of(limit / 3);
  feed_watchdog();
}

void Service::notify(const std::string& state) { sd_notify(0, state.c_str()); }

void Service::feed_watchdog() {
  notify("WATCHDOG=1");
  watchdog_.start(between_feeds_);
}

void Service::log(std::span<const Event> events) {
  constexpr std::size_t most_unwritten = 20'000;
  if (!has_journal_ || events.empty() || unwritten_ > most_unwritten) return;
  unwritten_ += events.size();
  writer_.run(
      [events = std::vector(events.begin(), events.end())] {
        for (const Event& event : events) write_entry(event);
        return events.size();
      },
      [this](std::size_t written) { unwritten_ -= written; });
}

}  // namespace brood::systemd
