#include "commands.hpp"

#include <brood/text.hpp>

namespace brood::print {
namespace {

using sdk::Json;
using sdk::text_at;

bool may_see(const Json& caller, const Request& request) {
  return caller.at("operator") == true || caller.at("name") == request.user;
}

std::string list(const Spool& spool, const Json& caller, bool as_json) {
  Json all = Json::array();
  std::vector<sdk::Row> rows{{"ID", "STATE", "ROUTE", "TITLE", "USER", "SPOOLED", "FILES", ""}};
  for (const Request& request : spool.all()) {
    if (!may_see(caller, request)) continue;
    Json files = Json::array();
    for (const Document& document : request.documents)
      files.push_back(
          {{"name", document.name}, {"copies", document.copies}, {"bytes", document.bytes}});
    rows.push_back({std::to_string(request.id), request.state, request.route, request.title,
                    request.user, sdk::format_time(request.created_at),
                    std::to_string(files.size()), request.error});
    all.push_back({{"id", request.id},
                   {"job", request.job != 0 ? Json(request.job) : Json()},
                   {"state", request.state},
                   {"route", request.route},
                   {"title", request.title},
                   {"user", request.user},
                   {"failed_tries", request.tries},
                   {"error", request.error},
                   {"files", std::move(files)}});
  }
  return as_json ? sdk::to_text(all) + "\n" : sdk::format_table(rows);
}

std::string to_lines(const std::vector<std::int64_t>& ids) {
  std::string text;
  for (const std::int64_t id : ids) text += std::to_string(id) + "\n";
  return text;
}

std::string reprint(Spool& spool, Request request, const std::optional<std::string>& route) {
  request.until = 0;
  request.route = route.value_or(request.route);
  std::vector<Item> items;
  items.reserve(request.documents.size());
  for (const Document& document : request.documents) {
    items.push_back({request, document, "", [&](const sdk::File& copy) {
                       copy.copy_from(sdk::File::plain(request.folder / document.name));
                     }});
  }
  return to_lines(spool.add(items));
}

std::string steer(const Office& office, const std::string& verb, const std::string& id,
                  const std::optional<std::string>& route, const Json& caller) {
  const std::vector<Request> found = office.spool.with_id(sdk::to_number(id));
  if (found.empty() || !may_see(caller, found.front()))
    throw std::runtime_error("no print request has the number " + id);
  const Request& request = found.front();
  if (verb == "reprint") return reprint(office.spool, request, route);
  if (request.state == "printed" || request.state == "cancelled")
    throw std::runtime_error("request " + id + " has been " + request.state +
                             "; `brood print reprint " + id + "` makes a new one");
  const std::string kept_back = verb == "hold" ? "held" : "cancelled";
  office.spool.set_state(request.id, verb == "release" ? "waiting" : kept_back);
  office.host.log(verb + " of request " + id + ", by " + text_at(caller, "name"));
  return "";
}

std::string spool_files(const Office& office, const Json& input,
                        const std::vector<std::string>& files, const Json& wishes) {
  const Json& caller = input.at("caller");
  const auto task =
      caller.at("task").is_null() ? std::nullopt : office.host.find_node(caller["task"]);
  Sender sender = task ? Sender(*task) : Sender(text_at(caller, "name"));
  sender.wishes.update(wishes);
  if (sender.wishes.value("when", "") == "never") return "";
  std::vector<Item> items;
  for (const std::string& file : files) {
    items.push_back(office.intake.item_for(sender, fs::path(text_at(input, "dir")) / file,
                                           caller.at("uid").dump()));
    office.routes.require(items.back().request.route);
  }
  const std::string ids = to_lines(office.spool.add(items));
  return task ? "" : ids;  // A task's output may be what is printed.
}

}  // namespace

std::string run_command(const Office& office, const Json& input) {
  sdk::Arguments arguments(input);
  const bool as_json = arguments.flag("--json");
  Json wishes = Json::object();
  const auto route = arguments.option("--to");
  if (route) office.routes.require(wishes["to"] = *route);
  if (const auto copies = arguments.option("--copies")) wishes["copies"] = sdk::to_number(*copies);
  if (wishes.value<std::int64_t>("copies", 1) < 1 || wishes.value<std::int64_t>("copies", 1) > 999)
    throw std::invalid_argument("--copies: expected 1 to 999");
  if (arguments.flag("--now")) wishes["when"] = "now";
  const std::vector<std::string>& words = arguments.rest();
  if (words.empty())
    throw std::invalid_argument(
        "expected files to print, or one of list, hold, release, cancel and reprint");
  const std::string& verb = words.front();
  if (verb == "list" && words.size() == 1) return list(office.spool, input.at("caller"), as_json);
  if (verb != "hold" && verb != "release" && verb != "cancel" && verb != "reprint")
    return spool_files(office, input, words, wishes);
  if (words.size() != 2) throw std::invalid_argument("expected: brood print " + verb + " REQUEST");
  return steer(office, verb, words[1], route, input.at("caller"));
}

}  // namespace brood::print
