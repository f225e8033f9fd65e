#include "keeper/far.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include "base/strings.hpp"
#include "keeper/duties.hpp"
#include "keeper/keeper.hpp"
#include "keeper/tether.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"
#include "os/trees.hpp"
#include "process/sweep.hpp"

namespace brood::keeper {
namespace {

int give_up(const Error& error) {
  std::ignore = os::write_all(STDERR_FILENO, "brood-keeper: " + error.message + "\n");
  return exit_status::brood_failed;
}

bool read_more(int fd, std::string& bytes) {
  static std::array<char, std::size_t{64} << 10U> buffer;
  const ssize_t count = ::read(fd, buffer.data(), buffer.size());
  if (count > 0) bytes.append(buffer.data(), static_cast<std::size_t>(count));
  return count > 0 || (count < 0 && errno == EAGAIN);
}

// What follows it stays in `input`.
Result<Start> take_start(int fd, std::string& input) {
  for (;;) {
    auto request = take_request(input);
    if (!request) return fail(request.error());
    if (*request) {
      Start start = (*request)->start.value_or(Start{});
      start.launch.base_environment = SharedText(os::own_environment());
      return start;
    }
    os::wait_until_readable(fd);
    if (!read_more(fd, input)) return fail("it was given no task");
  }
}

[[noreturn]] void keep_tethered(os::Fd listener, const os::StateFolder& folder, Start start,
                                MonoTime since) {
  // The connection could not end while these are open.
  const os::Fd null(::open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) ::dup2(null.get(), stream);
  become_keeper();
  Link link(std::move(listener));
  Tether tether(link, start.launch.route.value_or(Route{}).lease, start.launch.stop, since);
  keep_far_task(link, folder, std::move(start), {&tether, &tether});
  std::ignore = os::remove_tree(folder.path());
  std::_Exit(0);
}

// The folder stays, empty, so that a start which is still on its way finds that it is too late.
TaskReport clear_up_after(const os::StateFolder& folder, TaskKey task) {
  std::vector<process::Unkept> unkept{{task, std::nullopt}};
  process::sweep(folder.path(), "", unkept);
  for (const std::string& name : os::list_folder(folder.path()))
    std::ignore = os::remove_tree(os::resolve(folder.path(), name));
  return {.ending = TaskReport::Ending::lost,
          .detail = "its host has no keeper for it, so its status is unknown",
          .survivors = unkept.front().survivors};
}

void forget_old_tasks(const std::string& home) {
  constexpr std::time_t day = 86'400;
  for (const std::string& name : os::list_folder(home)) {
    const std::string path = os::resolve(home, name);
    struct stat status {};
    if (::stat(path.c_str(), &status) == 0 && status.st_mtime + day < std::time(nullptr))
      ::rmdir(path.c_str());
  }
}

// Several machines may answer to one name, and share a home.
std::string mark_of_this_machine(const os::StateFolder& folder) {
  return folder.path() + "/on-" +
         std::string(trim(os::read_small_file("/proc/sys/kernel/hostname")));
}

// An empty descriptor if its keeper was here, and has died.
Result<os::Fd> reach_keeper(const os::StateFolder& folder, const Start& start, MonoTime since) {
  const std::string home = os::parent_of(folder.path());
  auto lock = os::make_folders(home, S_IRWXU).and_then([&] {
    return os::open_file(home + "/.lock", O_RDWR | O_CREAT, S_IRUSR | S_IWUSR);
  });
  if (!lock) return lock;
  ::flock(lock->get(), LOCK_EX);
  forget_old_tasks(home);
  const std::string socket = folder.keeper_socket(start.key());
  const bool is_new = ::mkdir(folder.path().c_str(), S_IRWXU) == 0;
  if (!is_new && errno != EEXIST) return os::system_failure("cannot make", folder.path());
  if (is_new && !start.reattaches &&
      os::mono_now() < since + start.launch.route.value_or(Route{}).lease) {
    auto listener =
        os::make_folders(folder.keepers(), S_IRWXU)
            .and_then([&] { return os::make_folders(mark_of_this_machine(folder), S_IRWXU); })
            .and_then([&] { return os::listen_at(socket); });
    if (!listener) return listener;
    const pid_t pid = ::fork();
    if (pid < 0) return os::system_failure("cannot make a keeper");
    if (pid == 0) {
      lock->reset();
      keep_tethered(std::move(*listener), folder, start, since);
    }
  }
  if (!os::exists(mark_of_this_machine(folder)))
    return fail("the machine that answers does not know the task");
  auto connection = os::connect_to(socket);
  const int code = connection ? 0 : connection.error().code;
  if (code == ENOENT || code == ECONNREFUSED) return os::Fd();
  return connection;
}

void carry_messages(const os::Fd& keeper, std::string bytes) {
  std::array<pollfd, 2> ends{{{STDIN_FILENO, POLLIN, 0}, {keeper.get(), POLLIN, 0}}};
  while (os::send_all(keeper.get(), bytes)) {
    bytes.clear();
    ::poll(ends.data(), ends.size(), -1);
    if (ends[1].revents != 0 &&
        !(read_more(keeper.get(), bytes) && os::write_all(STDOUT_FILENO, bytes)))
      return;
    bytes.clear();
    if (ends[0].revents != 0 && !read_more(STDIN_FILENO, bytes)) return;
  }
}

Result<os::StateFolder> folder_for(const Start& start) {
  const std::string key = start.launch.route.value_or(Route{}).key;
  if (key.empty() || key.starts_with('.') || key.find('/') != std::string::npos)
    return fail("its task has no key");
  const std::string state = os::variable("XDG_STATE_HOME");
  const std::string home = os::variable("HOME");
  if (!state.starts_with('/') && !home.starts_with('/')) return fail("HOME is not set");
  return os::StateFolder((state.starts_with('/') ? state : home + "/.local/state") + "/brood-far/" +
                         key);
}

class OwnStreams : public Outlet {
 public:
  bool take(logs::Stream stream, std::string_view bytes) override {
    return os::write_all(stream == logs::Stream::err ? STDERR_FILENO : STDOUT_FILENO, bytes)
        .has_value();
  }
  [[nodiscard]] bool is_full() const override { return false; }
};

}  // namespace

int serve_near_keeper() {
  block_and_reset_signals();
  const MonoTime since = os::mono_now();
  std::string input;
  const auto start = os::write_all(STDOUT_FILENO, far_greeting).and_then([&] {
    return take_start(STDIN_FILENO, input);
  });
  if (!start) return give_up(start.error());
  const auto folder = folder_for(*start);
  const auto keeper = folder ? reach_keeper(*folder, *start, since) : fail(folder.error());
  if (keeper && *keeper) {
    carry_messages(*keeper, std::move(input));
    return 0;
  }
  if (!keeper && start->reattaches) return give_up(keeper.error());
  const TaskReport report = keeper ? clear_up_after(*folder, start->key())
                                   : TaskReport{.ending = TaskReport::Ending::start_failed,
                                                .detail = keeper.error().message};
  return os::write_all(STDOUT_FILENO, frame(Status{.report = report})) ? 0
                                                                       : exit_status::brood_failed;
}

int run_batch_job(const std::string& path) {
  block_and_reset_signals();
  const os::StateFolder folder(path);
  const std::string parcel = path + "/parcel";
  std::string input;
  auto start = os::open_file(parcel, O_RDONLY).and_then([&](const os::Fd& fd) {
    return take_start(fd.get(), input);
  });
  if (!start) return give_up(start.error());
  // Whoever removes it decides whether the task runs, which so happens once at most.
  if (::unlink(parcel.c_str()) != 0)
    return give_up(os::system_failure("cannot take", parcel).value());
  if (const auto made = os::make_folders(folder.keepers(), S_IRWXU); !made)
    return give_up(made.error());
  const std::string saved = folder.keeper_result(start->key());
  become_keeper();
  Link no_one{os::Fd()};
  OwnStreams streams;
  keep_far_task(no_one, folder, std::move(*start), {.outlet = &streams, .obeys_signals = true});
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) ::fsync(stream);

  // So that the batch system's own records tell the same story.
  const TaskReport report =
      report_in(os::read_file(saved, max_message_bytes).value_or("")).value_or(TaskReport{});
  if (::rename(saved.c_str(), (path + "/result").c_str()) != 0)
    return give_up(os::system_failure("cannot leave its result in", path).value());
  return report.signal ? exit_status::of_signal(*report.signal)
                       : report.exit_code.value_or(exit_status::brood_failed);
}

}  // namespace brood::keeper
