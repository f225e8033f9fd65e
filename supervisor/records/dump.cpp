#include "records/dump.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"
#include "os/measure.hpp"
#include "records/live_usage.hpp"

namespace brood::records {
namespace {

using control::Json;

Json pieces_of(const std::string& path, char separator) {
  const std::string text = os::read_small_file(path);
  std::vector<std::string_view> pieces = split(text, separator);
  if (pieces.back().empty()) pieces.pop_back();
  return pieces;
}

Json dump_thread(int pid, int thread) {
  const std::string folder = os::proc_path(pid, "task/" + std::to_string(thread) + "/");
  const std::string channel = os::read_small_file(folder + "wchan");
  const os::ProcessStatus status = os::read_status(thread).value_or(os::ProcessStatus{});
  return {{"id", thread},
          {"name", status.name},
          {"state", std::string(1, status.state)},
          {"waits_in", channel.empty() || channel == "0" ? Json() : Json(channel)},
          {"kernel_stack", pieces_of(folder + "stack", '\n')}};
}

Json dump_files(int pid) {
  std::vector<int> fds;
  for (const std::string& name : os::list_folder(os::proc_path(pid, "fd")))
    fds.push_back(parse_integer<int>(name).value_or(0));
  std::ranges::sort(fds);
  Json files = Json::array();
  for (const int fd : fds) {
    const std::string number = std::to_string(fd);
    files.push_back(
        {{"fd", fd},
         {"path", os::read_link(os::proc_path(pid, "fd/" + number))},
         {"position",
          os::number_after(os::read_small_file(os::proc_path(pid, "fdinfo/" + number)), "pos:")}});
  }
  return files;
}

Json dump_process(const os::ProcessStatus& process) {
  const int pid = process.pid;
  Json threads = Json::array();
  for (const int thread : os::threads_of(pid)) threads.push_back(dump_thread(pid, thread));
  return {{"pid", pid},
          {"parent", process.parent},
          {"name", process.name},
          {"state", std::string(1, process.state)},
          {"command", pieces_of(os::proc_path(pid, "cmdline"), '\0')},
          {"program", os::read_link(os::proc_path(pid, "exe"))},
          {"dir", os::read_link(os::proc_path(pid, "cwd"))},
          {"cpu_seconds", to_seconds(process.own_cpu)},
          {"cpu_wait_seconds", to_seconds(os::cpu_wait_of(pid))},
          {"memory_bytes", process.resident_bytes},
          {"threads", std::move(threads)},
          {"files", dump_files(pid)}};
}

void add_tasks(const control::NodeView& node, const std::optional<Identity>& rights, Json& tasks) {
  if (const auto keeper = keeper_of(node)) {
    const std::vector<os::ProcessStatus> processes = os::descendants_of(keeper->pid);
    const os::AsUser user(rights);
    Json task{{"id", node.id}, {"path", node.path}, {"processes", Json::array()}};
    for (const os::ProcessStatus& process : processes) {
      if (user.result()) task["processes"].push_back(dump_process(process));
    }
    tasks.push_back(std::move(task));
  }
  for (const control::NodeView& below : node.offspring) add_tasks(below, rights, tasks);
}

}  // namespace

Result<Json> dump_tasks(const control::NodeView& node, const std::optional<Account>& guest) {
  Json tasks = Json::array();
  add_tasks(node, guest ? std::optional(Identity{guest->uid, guest->gid}) : std::nullopt, tasks);
  if (tasks.empty())
    return fail(node.path + " has no running task" +
                (node.core_file.empty() ? "" : "; its core file is " + node.core_file));
  return Json{{"tasks", std::move(tasks)}};
}

}  // namespace brood::records
