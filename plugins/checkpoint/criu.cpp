#include "criu.hpp"

#include <dlfcn.h>

#include <atomic>
#include <fstream>
#include <mutex>
#include <set>
#include <sstream>

namespace brood::checkpoint {
namespace {

using namespace std::chrono_literals;
using sdk::Json;

// It runs as root, so it is not looked for in anyone's PATH.
std::string criu_program() {
  for (const char* path :
       {"/usr/local/sbin/criu", "/usr/sbin/criu", "/sbin/criu", "/usr/bin/criu"}) {
    if (::access(path, X_OK) == 0) return path;
  }
  return "";
}

std::string init_program() {
  Dl_info library{};
  ::dladdr(reinterpret_cast<void*>(&init_program), &library);
  return fs::path(library.dli_fname).replace_filename("checkpoint-init");
}

// --no-default-config leaves out the usual files, but not the one that this variable names.
sdk::Ran run_criu(std::vector<std::string> arguments, std::chrono::seconds patience) {
  arguments.insert(arguments.begin(), criu_program());
  arguments.emplace_back("--no-default-config");
  return sdk::run_program(std::move(arguments), patience, {"CRIU_CONFIG_FILE=/dev/null"});
}

void add_mapped_programs(int pid, std::set<fs::path>& programs) {
  const fs::path process = fs::path("/proc") / std::to_string(pid);
  std::ifstream maps(process / "maps");
  for (std::string line; std::getline(maps, line);) {
    const std::size_t name = line.find(" /");
    // What is deleted goes into the images.
    if (name != std::string::npos && line[line.find(' ') + 3] == 'x' &&
        !line.ends_with(" (deleted)"))
      programs.insert(line.substr(name + 1));
  }
  std::error_code gone;
  for (fs::directory_iterator thread(process / "task", gone);
       !gone && thread != fs::directory_iterator(); thread.increment(gone)) {
    std::ifstream children(thread->path() / "children");
    for (int child = 0; children >> child;) add_mapped_programs(child, programs);
  }
}

// Its first error is the cause, and the others follow from that.
std::string first_error(const std::string& output) {
  std::istringstream lines(output);
  for (std::string line; std::getline(lines, line);) {
    if (const std::size_t at = line.find("Error ("); at != std::string::npos)
      return line.substr(std::min(line.find("): ", at) + 3, line.size()));
  }
  return output.substr(0, output.find('\n'));
}

}  // namespace

std::string find_obstacle() {
  if (::geteuid() != 0) return "CRIU needs a supervisor that runs as root";
  if (criu_program().empty()) return "CRIU is not installed";
  static std::atomic<bool> has_passed = false;
  if (has_passed) return "";
  const sdk::Ran check = run_criu({"check"}, 2min);
  has_passed = check.succeeded;
  return check.succeeded ? "" : "CRIU does not work on this machine: " + first_error(check.output);
}

Json start_for_saving() { return {{"first_process", init_program()}}; }

Json save_processes(int main_pid, bool was_restored, const fs::path& images) {
  int pid = main_pid;
  if (was_restored) {
    const std::string main = std::to_string(std::exchange(pid, 0));
    std::ifstream("/proc/" + main + "/task/" + main + "/children") >> pid;
  }
  const fs::path process = fs::path("/proc") / std::to_string(pid);
  std::error_code gone;
  const fs::path numbers = fs::read_symlink(process / "ns/pid", gone);
  if (pid <= 1 || gone || numbers == fs::read_symlink("/proc/self/ns/pid"))
    throw std::runtime_error("its processes are not running yet, or no longer");

  Json streams = Json::array();
  for (const char* fd : {"0", "1", "2"})
    streams.push_back(fs::read_symlink(process / "fd" / fd, gone).string());
  // Each mounts a /proc under the same name, in the folder of the first process.
  static std::mutex one_at_a_time;
  const std::lock_guard lock(one_at_a_time);
  const sdk::Ran dump = run_criu(
      {"dump", "--tree", std::to_string(pid), "--images-dir", images, "--leave-running",
       "--file-locks", "--manage-cgroups=ignore", "--timeout", "60", "--ghost-limit", "64M"},
      24h);
  if (!dump.succeeded) throw std::runtime_error("CRIU cannot save it: " + first_error(dump.output));
  return streams;
}

std::vector<fs::path> mapped_programs(int main_pid) {
  std::set<fs::path> programs;
  add_mapped_programs(main_pid, programs);
  return {programs.begin(), programs.end()};
}

// The pipes to the log are replaced by those of the new attempt.
Json start_from(const fs::path& images, const Json& streams) {
  std::vector<std::string> argv{criu_program(),       "restore",      "--no-default-config",
                                "--images-dir",       images,         "--work-dir",
                                images.parent_path(), "--file-locks", "--manage-cgroups=ignore"};
  for (std::size_t fd = 0; fd < streams.size(); ++fd) {
    const auto name = streams[fd].get<std::string>();
    if (name.starts_with("pipe:"))
      argv.insert(argv.end(), {"--inherit-fd", "fd[" + std::to_string(fd) + "]:" + name});
  }
  argv.insert(argv.end(), {"--exec-cmd", "--", init_program()});
  return {{"command", argv}, {"privileged", true}};
}

}  // namespace brood::checkpoint
