#include "criu.hpp"

#include <dlfcn.h>

#include <atomic>
#include <fstream>
#include <mutex>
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
  const sdk::Ran check = sdk::run_program({criu_program(), "check", "--no-default-config"}, 2min);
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
  const sdk::Ran dump = sdk::run_program(
      {criu_program(), "dump", "--no-default-config", "--tree", std::to_string(pid), "--images-dir",
       images, "--leave-running", "--file-locks", "--manage-cgroups=ignore"},
      24h);
  if (!dump.succeeded) throw std::runtime_error("CRIU cannot save it: " + first_error(dump.output));
  return streams;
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
