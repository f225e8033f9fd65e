#include "host/follower.hpp"

#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "host/services.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"

namespace brood::host {

using namespace std::chrono_literals;

Result<> Follower::open(std::uint64_t first) {
  if (!os::exists(cursor_file_)) return save(first);
  const auto saved = parse_integer<std::uint64_t>(trim(os::read_small_file(cursor_file_)));
  if (!saved) return fail(cursor_file_ + " is damaged");
  cursor_ = *saved;
  return {};
}

Result<> Follower::save(std::uint64_t cursor) {
  return os::write_file_durably(cursor_file_, std::to_string(cursor) + "\n", S_IRUSR | S_IWUSR)
      .map([&] { cursor_ = cursor; });
}

// An event that fails is given again later, and so are those since the last flush after a crash.
Result<> Follower::read_on() {
  for (bool more = library_.has("event"); more;) {
    const auto page = call_supervisor({}, {{"request", "journal"}, {"after", cursor_}});
    if (!page) return fail(page.error());
    std::uint64_t reached = cursor_;
    Result<control::Json> taken;
    for (const control::Json& event : page->at("events")) {
      taken = library_.call("event", event);
      if (!taken) break;
      reached = event.at("sequence").get<std::uint64_t>();
    }
    const auto flushed = library_.call("flush", control::Json::object());
    if (!flushed) return fail(flushed.error());
    if (auto saved = reached != cursor_ ? save(reached) : Result<>(); !saved) return saved;
    if (!taken) return fail(taken.error());
    more = page->at("more") == true;
  }
  return {};
}

void Follower::run() {
  constexpr Duration between_rounds = 50ms;  // So that a busy journal costs few syncs.
  constexpr Duration after_trouble = 2s;
  for (MonoTime next_tick = os::mono_now();;) {
    std::unique_lock lock(mutex_);
    const auto is_wanted = [this] { return rounds_wanted_ > rounds_done_; };
    changed_.wait_for(lock, between_rounds, is_wanted);
    changed_.wait_until(lock, next_tick, [&] { return has_news_ || is_wanted(); });
    has_news_ = false;
    ++rounds_begun_;
    lock.unlock();

    const Result<> read = read_on();
    const auto ticked = library_.call("tick", control::Json::object());
    const std::string tick_trouble = ticked ? "" : ticked.error().message;
    const std::string trouble = read ? tick_trouble : read.error().message;
    constexpr Duration for_ever = std::chrono::days(365);
    const control::Json after =
        ticked.value_or(control::Json::object()).value("after_ms", control::Json());
    const Duration asked =
        after.is_number() ? std::chrono::milliseconds(after.get<std::int64_t>()) : for_ever;
    next_tick = os::mono_now() + std::min(asked, trouble.empty() ? for_ever : after_trouble);
    progress_(cursor_, trouble);

    lock.lock();
    rounds_done_ = rounds_begun_;
    has_read_all_ = read.has_value();
    changed_.notify_all();
  }
}

void Follower::wake() {
  const std::lock_guard lock(mutex_);
  has_news_ = true;
  changed_.notify_all();
}

bool Follower::catch_up() {
  std::unique_lock lock(mutex_);
  const std::uint64_t round = rounds_wanted_ = rounds_begun_ + 1;
  changed_.notify_all();
  changed_.wait(lock, [&] { return rounds_done_ >= round; });
  return has_read_all_;
}

}  // namespace brood::host
