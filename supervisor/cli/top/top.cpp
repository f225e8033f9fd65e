// brood top
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/top/scene.hpp"
#include "os/clock.hpp"

namespace brood::cli {
namespace top {
namespace {

using namespace std::chrono_literals;

// Looks again when the journal has news. Only usage and output change without that, so it keeps
// time only while something runs, or while there is no supervisor to bring news.
class Session {
 public:
  Session(const os::StateFolder& folder, Source source, Terminal& terminal)
      : folder_(folder), link_(folder), source_(std::move(source)), terminal_(terminal) {}

  void run() {
    for (next_look_ = os::mono_now(); !scene_.is_over;) {
      if (next_look_ && os::mono_now() >= *next_look_) look();
      paint(scene_, terminal_);
      const Item* selected = scene_.board.selected();
      const bool is_new = selected != nullptr && selected->node.id != scene_.tail.node();
      if (is_new || (next_read_ && os::mono_now() >= *next_read_)) read_log();
      if (!terminal_.wait(link_.fd(), earlier(next_look_, next_read_))) return;
      if (link_.receive(scene_.message)) next_look_ = earlier(next_look_, rested_at_);
      while (const auto key = scene_.is_over ? std::nullopt : terminal_.take_key())
        press(*key, scene_, link_, source_);
    }
  }

 private:
  // However large the families, looking takes only a fraction of a CPU.
  static MonoTime after_a_rest(MonoTime began, Duration least) {
    const MonoTime now = os::mono_now();
    return now + std::max(least, 4 * (now - began));
  }

  void look() {
    constexpr int most_queued = 20;
    constexpr int latest_runs = 100;
    const MonoTime began = os::mono_now();
    link_.connect();
    const auto live = source_.ask({{"request", "ps"}, {"idle", true}, {"count", most_queued}});
    const auto past = live ? source_.ask({{"request", "history"}, {"count", latest_runs}}) : live;
    if (past) {
      scene_.board.update(*live, past->at("runs"), began);
      scene_.trouble = live->at("supervised") == true ? "" : "no supervisor is running";
    } else {
      scene_.trouble = past.error().message;
      reopen();
    }
    rested_at_ = after_a_rest(began, 100ms);
    const bool must_keep_time = scene_.board.is_moving() || link_.fd() < 0 || !past;
    next_look_ = must_keep_time ? std::optional(after_a_rest(began, 1s)) : std::nullopt;
    next_read_ = next_read_.value_or(began);
  }

  // A guest's queries go through the supervisor, which may have been replaced.
  void reopen() {
    auto source = Source::open(folder_);
    if (!source) return;
    source_ = std::move(*source);
    scene_.tail = {};
  }

  void read_log() {
    const MonoTime began = os::mono_now();
    const Item* selected = scene_.board.selected();
    scene_.tail.follow(source_, selected != nullptr ? selected->node : control::NodeView());
    const bool may_print = selected != nullptr && selected->node.attempt_started_at;
    next_read_ = may_print ? std::optional(after_a_rest(began, 250ms)) : std::nullopt;
    paint(scene_, terminal_);
  }

  os::StateFolder folder_;
  Link link_;
  Source source_;
  Terminal& terminal_;
  Scene scene_;
  MonoTime rested_at_;
  std::optional<MonoTime> next_look_;
  std::optional<MonoTime> next_read_;
};

}  // namespace
}  // namespace top

Result<int> top_command(const Options& options) {
  const auto folder = find_records_folder(options);
  auto source = folder ? Source::open(*folder) : fail(folder.error());
  const auto terminal = source ? top::Terminal::open() : fail(source.error());
  if (!terminal) return fail(terminal.error());
  top::Session(*folder, std::move(*source), **terminal).run();
  return 0;
}

}  // namespace brood::cli
