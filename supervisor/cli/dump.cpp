// brood dump
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "cli/commands.hpp"
#include "cli/print.hpp"
#include "cli/source.hpp"

namespace brood::cli {
namespace {

using control::Json;

std::string text_in(const Json& json, const char* key) {
  return printable(json.at(key).get<std::string>());
}

std::string time_in(const Json& json, const char* key) {
  return format_duration(
      std::chrono::round<Duration>(std::chrono::duration<double>(json.at(key).get<double>())));
}

void print_process(const Json& process) {
  print(fmt::format("  process {} ({}), child of {}, state {}\n", process.at("pid").dump(),
                    text_in(process, "name"), process.at("parent").dump(),
                    text_in(process, "state")));
  print("    command  " +
        printable(join(process.at("command").get<std::vector<std::string>>(), " ")) + "\n");
  print("    program  " + text_in(process, "program") + "\n    dir      " +
        text_in(process, "dir") + "\n");
  print(fmt::format("    usage    {} CPU, {} waiting for a CPU, {} resident\n",
                    time_in(process, "cpu_seconds"), time_in(process, "cpu_wait_seconds"),
                    format_size(process.at("memory_bytes").get<std::uint64_t>())));
  for (const Json& file : process.at("files")) {
    print(fmt::format("    fd {:<5} {}{}\n", file.at("fd").dump(), text_in(file, "path"),
                      file.at("position") == 0 ? "" : " at byte " + file.at("position").dump()));
  }
  for (const Json& thread : process.at("threads")) {
    print(
        fmt::format("    thread   {} ({}), state {}{}\n", thread.at("id").dump(),
                    text_in(thread, "name"), text_in(thread, "state"),
                    thread.at("waits_in").is_null() ? "" : ", in " + text_in(thread, "waits_in")));
    for (const Json& frame : thread.at("kernel_stack"))
      print("      " + printable(frame.get<std::string>()) + "\n");
  }
}

}  // namespace

Result<int> dump_command(const Options& options) {
  const auto answer = query_records(options, {{"request", "dump"}, {"target", options.target}});
  if (!answer) return fail(answer.error());
  if (options.json) {
    print(control::to_line(answer->at("tasks")));
    return 0;
  }
  for (const Json& task : answer->at("tasks")) {
    print(fmt::format("{} (number {})\n", text_in(task, "path"), task.at("id").dump()));
    for (const Json& process : task.at("processes")) print_process(process);
  }
  return 0;
}

}  // namespace brood::cli
