#include "queue.hpp"

#include <sys/file.h>

#include <sstream>

namespace brood::slurm {
namespace {

struct Ending {
  std::string_view state;
  std::string_view verdict;
  std::string_view words;
};

// A job in any other state may yet run, or still have processes.
constexpr std::array<Ending, 9> endings{
    {{"COMPLETED", "", ""},
     {"FAILED", "", ""},
     {"CANCELLED", "cancelled", "was cancelled"},
     {"TIMEOUT", "timeout", "reached its time limit"},
     {"DEADLINE", "timeout", "could not end by its deadline"},
     {"OUT_OF_MEMORY", "limit", "ran out of memory"},
     {"NODE_FAIL", "lost", "ended because its node failed"},
     {"BOOT_FAIL", "lost", "ended because its node did not boot"},
     {"PREEMPTED", "lost", "was pre-empted"}}};

constexpr std::string_view failure_mark = "!";

std::vector<std::string> fields_of(const std::string& line, char separator) {
  std::vector<std::string> fields;
  std::istringstream stream(line);
  for (std::string field; std::getline(stream, field, separator);) fields.push_back(field);
  return fields;
}

}  // namespace

bool Job::is_pending() const {
  return state == "PENDING" || state == "CONFIGURING" || state.starts_with("REQUEUE") ||
         state == "RESV_DEL_HOLD";
}

bool Job::has_ended() const { return std::ranges::count(endings, state, &Ending::state) > 0; }

std::string run_slurm(std::vector<std::string> argv) {
  constexpr std::chrono::seconds patience(120);
  sdk::Ran ran = sdk::run_program(std::move(argv), patience, {}, sdk::File("/dev/null", O_RDONLY));
  if (ran.succeeded) return std::move(ran.output);
  std::ranges::replace(ran.output, '\n', ' ');
  throw std::runtime_error(ran.output);
}

// The file's first line is the time at which squeue was started. A failure is shared as well.
std::string Queue::listing(Clock::time_point since) const {
  const sdk::File file(file_, O_RDWR | O_CREAT | O_NOFOLLOW);
  if (file.status().st_uid != ::geteuid() || file.status().st_nlink != 1)
    throw std::runtime_error(file_.string() + " is another user's");
  ::flock(file.fd(), LOCK_EX);
  std::string text = file.read();
  const Clock::time_point asked(Clock::duration(std::strtoll(text.c_str(), nullptr, 10)));
  if (asked >= since && asked <= Clock::now() && text.ends_with("\n\n")) return text;
  text = std::to_string(Clock::now().time_since_epoch().count()) + "\n";
  try {
    text += run_slurm({"squeue", "--me", "--all", "--states=all", "--noheader",
                       "--Format=Name:|,JobID:|,State:|,NodeList:|,Reason:|"});
  } catch (const std::runtime_error& error) {
    text += std::string(failure_mark) + error.what();
  }
  text += "\n\n";
  if (::ftruncate(file.fd(), 0) == 0) file.write(text);
  return text;
}

std::optional<Job> Queue::find(const std::string& name, Clock::time_point since) const {
  const std::string text = listing(since);
  const auto rest_of_line = [&](std::size_t at) {
    return text.substr(at, text.find('\n', at) - at);
  };
  if (const std::string first = rest_of_line(text.find('\n') + 1);
      first.starts_with(failure_mark) && !first.ends_with('|'))
    throw std::runtime_error(first.substr(failure_mark.size()));
  const std::size_t at = text.find("\n" + name + "|");
  if (at == std::string::npos) return std::nullopt;
  const std::vector<std::string> fields = fields_of(rest_of_line(at + 1), '|');
  return Job{fields.at(1), fields.at(2), fields.at(3), fields.at(4)};
}

std::optional<Job> recall(const std::string& name, Clock::time_point submitted) try {
  const auto days = std::chrono::ceil<std::chrono::days>(Clock::now() - submitted).count() + 1;
  const std::string text = run_slurm(
      {"sacct", "--allocations", "--noheader", "--parsable2", "--name=" + name,
       "--starttime=now-" + std::to_string(days) + "days", "--format=JobIDRaw,State,NodeList"});
  for (const std::string& line : fields_of(text, '\n')) {
    const std::vector<std::string> fields = fields_of(line, '|');
    if (fields.size() < 3) continue;
    // As in "CANCELLED by 1000".
    Job job{fields[0], fields[1].substr(0, fields[1].find(' ')), fields[2], ""};
    if (job.has_ended()) return job;
  }
  return std::nullopt;
} catch (const std::runtime_error&) {
  return std::nullopt;
}

std::pair<std::string, std::string> verdict_on(const Job& job) {
  const auto* ending = std::ranges::find(endings, job.state, &Ending::state);
  if (ending == endings.end() || ending->verdict.empty()) return {};
  return {std::string(ending->verdict),
          "its Slurm job " + job.id + " " + std::string(ending->words)};
}

}  // namespace brood::slurm
