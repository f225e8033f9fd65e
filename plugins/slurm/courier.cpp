// slurm-courier sees one task through Slurm, as its user and below its keeper, so it outlives any
// supervisor. Its one argument is the JSON that slurm.cpp makes.
#include <iostream>
#include <nlohmann/json.hpp>

#include "queue.hpp"
#include "spool.hpp"

namespace brood::slurm {
namespace {

using Json = nlohmann::json;
using Words = std::vector<std::string>;

// The socket on stdin.
class Keeper {
 public:
  // Nothing if there is none by then. A courier has no business without its keeper.
  std::optional<std::string> next_line(Clock::duration patience) {
    if (input_.find('\n') == std::string::npos) receive(patience);
    const std::size_t end = input_.find('\n');
    return end == std::string::npos ? std::nullopt : std::optional(take(end + 1).substr(0, end));
  }

  std::string take(std::size_t size) {
    while (input_.size() < size) receive(std::chrono::hours(1));
    std::string bytes = input_.substr(0, size);
    input_.erase(0, size);
    return bytes;
  }

  void say(const std::string& line) {
    if (std::exchange(last_said_, line) != line) socket_.write(line + "\n");
  }
  void send(const std::string& bytes) const { socket_.write(bytes); }

 private:
  void receive(Clock::duration patience) {
    pollfd readable{socket_.fd(), POLLIN, 0};
    const auto milliseconds = std::chrono::ceil<std::chrono::milliseconds>(patience).count();
    if (::poll(&readable, 1, static_cast<int>(std::max<std::int64_t>(milliseconds, 0))) <= 0)
      return;
    std::array<char, 4096> buffer{};
    const ssize_t count = ::read(socket_.fd(), buffer.data(), buffer.size());
    if (count <= 0) std::_Exit(1);
    input_.append(buffer.data(), static_cast<std::size_t>(count));
  }

  sdk::File socket_{STDIN_FILENO};
  std::string input_;
  std::string last_said_;
};

sdk::fs::path spool_of(const Json& order) {
  const auto given = order.at("spool").get<std::string>();
  const char* home = std::getenv("HOME");
  return !given.empty() ? given
                        : std::string(home != nullptr ? home : "") + "/.local/state/brood-slurm";
}

// One for each user, machine and cluster, in a spool that they may share.
std::string name_of_listing() {
  std::array<char, 256> machine{};
  ::gethostname(machine.data(), machine.size() - 1);
  const char* config = std::getenv("SLURM_CONF");
  return "squeue-" + std::to_string(::geteuid()) + "-" + machine.data() + "-" +
         std::to_string(std::hash<std::string>{}(config != nullptr ? config : ""));
}

class Courier {
 public:
  explicit Courier(const Json& order)
      : order_(order),
        name_(order.at("name").get<std::string>()),
        interval_(std::chrono::round<Clock::duration>(
            std::chrono::duration<double>(order.at("poll").get<double>()))),
        spool_(spool_of(order), order.at("key").get<std::string>()),
        queue_(spool_of(order) / name_of_listing()) {}

  void run() {
    std::optional<std::string> first;
    while (!(first = keeper_.next_line(std::chrono::hours(1)))) {
    }
    const std::string parcel = keeper_.take(std::stoull(first->substr(first->find(' '))));
    for (const Json& setting : order_.at("unapplied"))
      keeper_.say("unapplied " + setting.get<std::string>());
    if (!first->starts_with("start") || submit(parcel)) follow();
    keeper_.say("done");
    if (!is_given_up_) spool_.remove();
  }

 private:
  bool submit(const std::string& parcel) {
    bool is_packed = false;
    try {
      if (!spool_.make(parcel)) return true;
      is_packed = true;
      run_slurm(sbatch_command());
      return true;
    } catch (const std::runtime_error& error) {
      // A call that has timed out may have made a job all the same, and that may have begun.
      if (is_packed && !spool_.withdraw()) return true;
      if (std::string_view(error.what()).find("timed out") != std::string_view::npos) obey("stop");
      keeper_.say("start_failed cannot submit it to the host " +
                  order_.at("host").get<std::string>() + ": " + error.what());
      return false;
    }
  }

  [[nodiscard]] Words sbatch_command() const {
    auto keeper = order_.at("keeper").get<std::string>();
    if (keeper.empty()) keeper = spool_.share_keeper(order_.at("own_keeper").get<std::string>());
    Words argv = order_.at("arguments").get<Words>();
    argv.insert(argv.begin(), {"sbatch", "--export=ALL"});
    argv.insert(argv.end(), {"--no-requeue", "--job-name=" + name_});
    std::ranges::copy(spool_.script_for(keeper), std::back_inserter(argv));
    return argv;
  }

  void follow() {
    constexpr std::chrono::milliseconds between_reads(250);
    Clock::time_point fresh_after = Clock::now();
    // Not at once, so that the jobs of a fan-out share their first look.
    auto next_look = std::chrono::steady_clock::now() +
                     std::min<Clock::duration>(interval_, std::chrono::seconds(1));
    for (;;) {
      const Clock::duration wait = next_look - std::chrono::steady_clock::now();
      if (const auto order = keeper_.next_line(
              is_running_ ? std::min<Clock::duration>(wait, between_reads) : wait))
        obey(*order);
      if (is_running_) spool_.pass_on_output();
      if (std::chrono::steady_clock::now() < next_look) continue;
      if (!look(std::max(fresh_after, Clock::now() - interval_))) return;
      is_given_up_ = std::chrono::steady_clock::now() >= gives_up_at_;
      if (is_given_up_) return keeper_.say("unreachable Slurm has not ended its job " + name_);
      next_look = std::chrono::steady_clock::now() + interval_;
      fresh_after = std::min(fresh_after, Clock::now());  // The clock may be set back.
    }
  }

  void obey(const std::string& order) {
    using namespace std::chrono_literals;
    const bool kills = order == "kill" || order == "signal " + std::to_string(SIGKILL);
    if (order == "stop" || order == "kill") {
      gives_up_at_ =
          std::min(gives_up_at_, std::chrono::steady_clock::now() + (kills ? 1min : 5min));
      is_stopped_ = true;
      is_withdrawn_ = spool_.withdraw();
    }
    if (kills) spool_.order_kill();
    if (is_stopped_) {
      orders_.emplace_back();
    } else if (order == "pause" || order == "resume") {
      orders_.push_back({"--batch", order == "pause" ? "--signal=TSTP" : "--signal=CONT"});
    } else if (kills) {
      orders_.push_back({"--batch", "--signal=TERM"});
    } else if (order.starts_with("signal ")) {
      // The keeper over there passes it on, but could not pass on a STOP.
      const int signal = std::stoi(order.substr(order.find(' ')));
      orders_.push_back(
          {"--batch", "--signal=" + std::to_string(signal == SIGSTOP ? SIGTSTP : signal)});
    }
    pass_on_orders();
  }

  // What Slurm does not take is tried again at the next look.
  void pass_on_orders() try {
    // Until it has taken its parcel, there is no keeper that a signal would mean something to.
    if (!is_stopped_ && (!is_running_ || sdk::fs::exists(spool_.folder() / "parcel"))) return;
    for (; !orders_.empty(); orders_.erase(orders_.begin())) {
      Words argv = orders_.front();
      argv.insert(argv.begin(),
                  {"scancel", "--user=" + std::to_string(::geteuid()), "--name=" + name_});
      run_slurm(std::move(argv));
    }
  } catch (const std::runtime_error& error) {
    tell(error.what());
    // A signal that cannot be delivered must not keep the job from being cancelled.
    if (is_stopped_) orders_ = {{}};
  }

  void tell(const std::string& text) {
    keeper_.say((is_running_ ? "running " : "waiting ") + text);
  }

  // False once it has ended.
  bool look(Clock::time_point since) {
    std::optional<Job> job;
    try {
      job = queue_.find(name_, since);
    } catch (const std::runtime_error& error) {
      return bear_with(error.what());
    }
    if (!job || job->has_ended()) {
      report_end(job ? job : recall(name_, spool_.made_at()));
      return false;
    }
    if (!job->is_pending() && job->state != "COMPLETING") is_running_ = true;
    if (job->is_pending())
      tell("waits in Slurm as job " + job->id + (job->reason == "None" ? "" : ": " + job->reason));
    if (job->state == "RUNNING") tell("Slurm job " + job->id + " on " + job->nodes);
    if (job->state == "SUSPENDED") tell("Slurm has suspended its job " + job->id);
    pass_on_orders();
    return true;
  }

  // Jobs go on while the controller is away, and only it can say why one was ended.
  bool bear_with(const std::string& trouble) {
    tell("cannot ask Slurm: " + trouble);
    if (!is_withdrawn_ && !(is_stopped_ && spool_.result())) return true;
    report_end(std::nullopt);
    return false;
  }

  void report_end(const std::optional<Job>& job) {
    const bool never_began = spool_.withdraw();
    const auto [verdict, why] = job ? verdict_on(*job) : std::pair<std::string, std::string>();
    if (!never_began) spool_.pass_on_output();
    if (const auto result = spool_.result()) {
      keeper_.send("result " + std::to_string(result->size()) + "\n" + *result);
    }
    if (!verdict.empty()) {
      keeper_.say(verdict + " " + why);
    } else if (never_began && job) {
      keeper_.say("start_failed its Slurm job " + job->id +
                  " could not begin: " + spool_.complaint());
    } else if (never_began) {
      keeper_.say("lost Slurm has no job for it, and it had not begun");
    }
  }

  const Json& order_;
  std::string name_;
  Clock::duration interval_;
  Spool spool_;
  Queue queue_;
  Keeper keeper_;
  std::vector<Words> orders_;  // The arguments of each scancel that is still due.
  bool is_running_ = false;
  bool is_stopped_ = false;

  bool is_given_up_ = false;
  std::chrono::steady_clock::time_point gives_up_at_ = std::chrono::steady_clock::time_point::max();
  bool is_withdrawn_ = false;
};

// These would change what the commands list or cancel, or make a job that cannot be followed.
void clear_filters() {
  Words names;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    constexpr std::array prefixes{"SQUEUE_", "SCANCEL_",
                                  "SBATCH_CLUSTERS=", "SBATCH_WAIT=", "SBATCH_ARRAY_INX="};
    if (std::ranges::any_of(prefixes, [&](const char* prefix) { return text.starts_with(prefix); }))
      names.emplace_back(text.substr(0, text.find('=')));
  }
  for (const std::string& name : names) ::unsetenv(name.c_str());
}

}  // namespace
}  // namespace brood::slurm

int main(int argc, char** argv) try {
  using namespace brood::slurm;
  if (argc != 2) throw std::runtime_error("it is started by brood, not by hand");
  const Json order = Json::parse(argv[1]);
  if (const auto config = order.at("config").get<std::string>(); !config.empty())
    ::setenv("SLURM_CONF", config.c_str(), 1);
  clear_filters();
  Courier(order).run();
  return 0;
} catch (const std::exception& error) {
  std::cerr << "slurm-courier: " << error.what() << "\n";
  return 1;
}
