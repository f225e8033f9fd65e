#include "system/sandbox.hpp"

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <array>
#include <thread>

#include "base/strings.hpp"
#include "os/files.hpp"
#include "os/spawn.hpp"

namespace brood::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr uid_t nobody = 65534;

bool comes_about(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + 30s;
  for (; !condition(); std::this_thread::sleep_for(3ms)) {
    if (std::chrono::steady_clock::now() > deadline) return false;
  }
  return true;
}

std::string contents_of(const std::string& path) {
  return os::read_file(path, SIZE_MAX / 2).value_or("");
}

// Programs under $BROOD_OTHER_BUILD take the place of this build's.
void install(const std::string& name, const fs::path& to) {
  const char* other = std::getenv("BROOD_OTHER_BUILD");
  const bool is_replaced = other != nullptr && fs::exists(fs::path(other) / name);
  const fs::path from = fs::path(is_replaced ? other : BUILD_FOLDER) / name;
  fs::create_directories(to.parent_path());
  std::error_code on_another_device;
  fs::create_hard_link(from, to, on_another_device);
  if (on_another_device) fs::copy_file(from, to);
}

void connect_streams(const std::string& files, const os::Fd& terminal) {
  if (terminal) {
    const int side =
        ::open(::ptsname(terminal.get()), O_RDWR | O_CLOEXEC);  // Becomes the controlling one.
    for (int fd = 0; fd <= 2; ++fd) ::dup2(side, fd);
    return;
  }
  ::dup2(::open("/dev/null", O_RDONLY | O_CLOEXEC), 0);
  ::dup2(::open((files + ".out").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644), 1);
  ::dup2(::open((files + ".err").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0644), 2);
}

}  // namespace

void wait_until(const std::string& what, const std::function<bool()>& condition) {
  if (!comes_about(condition)) throw std::runtime_error("gave up waiting until " + what);
}

void wait_for_count(const std::string& what, std::size_t wanted,
                    const std::function<std::size_t()>& count) {
  for (std::size_t seen = count(); seen < wanted; seen = count())
    wait_until("there are more than " + std::to_string(seen) + " " + what,
               [&] { return count() > seen; });
}

std::ostream& operator<<(std::ostream& stream, const Finished& finished) {
  return stream << "status " << finished.status << "\nstdout:\n"
                << finished.out.substr(0, 4000) << "\nstderr:\n"
                << finished.err.substr(0, 4000);
}

std::vector<std::string> lines_of(const std::string& text) {
  const auto pieces = split(text, '\n');
  return {pieces.begin(), pieces.end() - (pieces.back().empty() ? 1 : 0)};
}

void Child::type(const std::string& keys) const {
  ASSERT_TRUE(os::write_all(terminal_.get(), keys));
}

std::string Child::out() {
  if (!terminal_) return contents_of(files_ + ".out");
  std::array<char, 4096> buffer{};
  for (ssize_t count = 0; (count = ::read(terminal_.get(), buffer.data(), buffer.size())) > 0;) {
    screen_.append(buffer.data(), static_cast<std::size_t>(count));
  }
  return screen_;
}

std::string Child::err() const { return contents_of(files_ + ".err"); }

Finished Child::wait() {
  int status = 0;
  const bool ended = comes_about([&] {
    if (terminal_) out();
    return ::waitpid(pid(), &status, WNOHANG) == pid();
  });
  if (!ended) throw std::runtime_error("a command did not end; it printed:\n" + out() + err());
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), out(), err()};
}

Sandbox::Sandbox(User user) : drops_privileges_(user == User::unprivileged && ::geteuid() == 0) {
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);
  ::umask(022);
  for (const char* program : {"bin/brood", "libexec/brood/brood", "libexec/brood/brood-keeper",
                              "libexec/brood/brood-plugin", "libexec/brood/brood-supervisor"})
    install(program, tools.path(program));
  for (const auto& file : fs::directory_iterator(BUILD_FOLDER "/libexec/brood/plugins")) {
    const std::string name = "libexec/brood/plugins/" + file.path().filename().string();
    install(name, tools.path(name));
  }
  install("tests/actor", tools.path("bin/actor"));
  fs::create_directory(tools.path("reports"));
  fs::permissions(tools.path(), fs::perms(0755));
  fs::permissions(tools.path("reports"), fs::perms::all);
  if (drops_privileges_ && ::chown(path().c_str(), nobody, nobody) != 0)
    throw std::runtime_error("cannot chown");
  environment = {"PATH=" + tools.path("bin") + ":/usr/bin:/bin:/usr/sbin",
                 "HOME=" + path(),
                 "LANG=C.UTF-8",
                 "TERM=xterm",
                 "ASAN_OPTIONS=log_path=" + tools.path("reports/asan"),
                 "TSAN_OPTIONS=log_path=" + tools.path("reports/tsan"),
                 "UBSAN_OPTIONS=log_path=" + tools.path("reports/ubsan")};
}

void Sandbox::TearDown() {
  const auto all_gone = [] {
    pid_t reaped = 0;
    while ((reaped = ::waitpid(-1, nullptr, WNOHANG)) > 0) {
    }
    return reaped < 0;
  };
  if (!HasFailure() && !comes_about(all_gone)) {
    for (const auto& process : os::descendants_of(::getpid()))
      ADD_FAILURE() << "left behind: " << process.name;
  }
  comes_about([&] {
    for (const auto& process : os::descendants_of(::getpid())) os::signal_process(process, SIGKILL);
    return all_gone();
  });
  for (const auto& report : fs::directory_iterator(tools.path("reports")))
    ADD_FAILURE() << contents_of(report.path());
  // With both sanitizers linked, one of them writes to stderr whatever it is told.
  EXPECT_THAT(read(".brood/supervisor.log"), testing::Not(testing::HasSubstr("runtime error")));
}

void Sandbox::job(const std::string& keys) const {
  std::string yaml = "jobs:\n  j:\n";
  for (const std::string& line : lines_of(keys)) yaml += "    " + line + "\n";
  write("brood.yaml", yaml);
}

Child Sandbox::start(const Words& argv, bool at_terminal) {
  const std::string files = tools.path("child-" + std::to_string(++children_));
  os::Fd terminal;
  if (at_terminal) {
    terminal.reset(::posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC | O_NONBLOCK));
    const winsize size{40, 120, 0, 0};
    if (::unlockpt(terminal.get()) != 0 || ::ioctl(terminal.get(), TIOCSWINSZ, &size) != 0)
      throw std::runtime_error("no terminal");
  }
  const passwd* user = ::getpwnam(drops_privileges_ ? "nobody" : acting_user.c_str());
  const pid_t pid = ::fork();
  if (pid == 0) {
    ::setsid();
    connect_streams(files, terminal);
    const bool as_user =
        user == nullptr || (::setgroups(0, nullptr) == 0 && ::setgid(user->pw_gid) == 0 &&
                            ::setuid(user->pw_uid) == 0);
    if (as_user && ::chdir(path().c_str()) == 0)
      ::execve(argv[0].c_str(), os::c_strings(argv).data(), os::c_strings(environment).data());
    ::_exit(99);
  }
  return {os::read_status(pid).value(), files, std::move(terminal)};
}

Child Sandbox::start_brood(Words arguments, bool at_terminal) {
  arguments.insert(arguments.begin(), tools.path("bin/brood"));
  return start(arguments, at_terminal);
}

Json Sandbox::query(Words arguments) {
  arguments.emplace_back("--json");
  const Finished answer = brood(arguments);
  if (answer.status != 0) throw std::runtime_error(join(arguments, " ") + ": " + answer.err);
  return Json::parse(answer.out);
}

std::string Sandbox::status(const std::string& target) {
  const Finished answer = brood({"show", target, "--json"});
  if (answer.status != 0) return answer.err;
  const Json node = Json::parse(answer.out);
  return node["state"].get<std::string>() +
         (node["cause"].is_null() ? "" : "/" + node["cause"].get<std::string>());
}

void Sandbox::wait_for_file(const std::string& name) const {
  wait_until(name + " exists", [&] { return has(name); });
}

void Sandbox::wait_for_status(const std::string& target, const std::string& wanted) {
  std::string seen;
  if (!comes_about([&] { return (seen = status(target)) == wanted; }))
    throw std::runtime_error(target + " is " + seen + ", not " + wanted);
}

std::vector<os::ProcessStatus> Sandbox::processes(const std::string& name) {
  // The kernel keeps 15 bytes of a name. One pass over /proc is not upset by reparenting.
  auto found = os::subtrees(os::all_processes(), {::getpid()});
  std::erase_if(found, [&](const auto& process) {
    return process.name != name.substr(0, 15) || process.has_exited();
  });
  return found;
}

void Sandbox::wait_for_processes(const std::string& name, std::size_t count) {
  wait_until(std::to_string(count) + " of " + name + " run",
             [&] { return processes(name).size() == count; });
}

INSTANTIATE_TEST_SUITE_P(Real, AsAnyUser, testing::Values(User::current, User::unprivileged),
                         [](const auto& info) {
                           return info.param == User::current ? "Current" : "Unprivileged";
                         });

}  // namespace brood::test
