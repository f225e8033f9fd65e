#include "daemon/reading_room.hpp"

#include <sys/prctl.h>
#include <sys/resource.h>

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "control/protocol.hpp"
#include "daemon/server.hpp"
#include "os/files.hpp"
#include "os/socket.hpp"
#include "os/spawn.hpp"
#include "records/queries.hpp"

namespace brood::daemon {
namespace {

using control::Json;

void send_or_exit(const Json& message) {
  if (!os::send_all(STDIN_FILENO, control::to_line(message))) std::_Exit(0);
}

// A guest can make a log or a history that is too large to read.
void limit_memory() {
  os::write_setting("/proc/self/oom_score_adj", "1000");
#ifndef __SANITIZE_ADDRESS__
  constexpr rlim_t most = rlim_t{1} << 30U;
  const rlimit limit{most, most};
  ::setrlimit(RLIMIT_DATA, &limit);
#endif
}

Json answer_query(records::Queries& queries, std::string_view line) {
  const Json request = parse_request(line);
  if (!request.is_object()) return {{"error", "expected a JSON object on one line"}};
  Result<Json> answer;
  try {
    answer = queries.answer(request, send_or_exit);
  } catch (const Json::exception& error) {
    answer = fail(describe_malformed(error));
  }
  Json message = answer ? std::move(*answer) : Json{{"error", answer.error().message}};
  message["id"] = request.value("id", Json());
  return message;
}

}  // namespace

ReadingRoom::ReadingRoom(loop::Loop& loop, const os::StateFolder& folder, SeesAll sees_all)
    : folder_(folder),
      sees_all_(std::move(sees_all)),
      door_(loop, {.total = 512, .for_each_guest = 32},
            [this](const os::Fd& socket, Caller caller) {
              start_reader(socket, std::move(caller));
            }) {}

// This very program, since the one that is installed may be for a later version of the store.
void ReadingRoom::start_reader(const os::Fd& socket, Caller caller) {
  std::vector<std::string> argv{"/proc/self/exe", folder_.path(), control::records_flag};
  if (!sees_all_(caller))
    argv.insert(argv.end(),
                {std::to_string(caller.account.uid), std::to_string(caller.account.gid)});
  const auto pid = os::spawn_detached(argv, std::array{socket.get(), -1, STDERR_FILENO});
  if (pid) {
    readers_.emplace(*pid, std::move(caller));
  } else {
    std::ignore = os::send_some(socket.get(), control::to_line({{"error", pid.error().message}}));
  }
}

int answer_queries(const std::vector<std::string>& arguments) {
  ::prctl(PR_SET_NAME, "brood-records");
  std::optional<Account> guest;
  if (arguments.size() > 2) {
    guest = Account{parse_integer<UserId>(arguments.at(2)).value(),
                    parse_integer<GroupId>(arguments.at(3)).value()};
    limit_memory();
  }
  records::Queries queries(os::StateFolder(arguments.at(0)), guest);
  send_or_exit({{"protocol", control::protocol_version}, {"version", BROOD_VERSION}});
  for (std::string input; input.size() <= control::max_request_bytes;) {
    if (const std::size_t end = input.find('\n'); end != std::string::npos) {
      send_or_exit(answer_query(queries, std::string_view(input).substr(0, end)));
      input.erase(0, end + 1);
      continue;
    }
    std::vector<os::Fd> unwanted;
    os::wait_until_readable(STDIN_FILENO);
    if (os::receive_some(STDIN_FILENO, input, unwanted) == os::Received::closed) break;
  }
  return 0;
}

}  // namespace brood::daemon
