// The summary plugin: an account of a job, written when it ends or made on demand.
#include <brood/system.hpp>
#include <map>

#include "formats.hpp"
#include "gather.hpp"
#include "words.hpp"

namespace brood::summary {
namespace {

namespace fs = std::filesystem;

constexpr const char* declarations = R"({
  "description": "An account of each job, as text, JSON and HTML.", "deadline": 60,
  "settings": {
    "keep": {"type": "integer", "minimum": 1, "description": "How many summaries are kept."}},
  "keys": {"summary": {
    "scope": "job", "description": "When a summary is written, and where it goes.",
    "anyOf": [
      {"enum": ["always", "never", "on_failure", "conditional"]},
      {"type": "object", "properties": {
        "when": {"enum": ["always", "never", "on_failure", "conditional"]},
        "save": {"format": "path", "description": "A folder, or a .txt, .json or .html file."},
        "print": {"description": "A print route, or true for the job's own."}}}]}},
  "commands": [{
    "name": "summary", "summary": "Give an account of a job",
    "usage": "  brood summary TARGET [--format text|json|html]"}]
})";

// By the ending of the file's name.
using Renderings = std::map<std::string, std::string>;

std::string render(const Json& summary, const std::string& format) {
  if (format == "json") return sdk::to_text(summary) + "\n";
  return format == "html" ? to_html(summary) : to_plain_text(summary);
}

void save(const fs::path& place, const std::string& stem, const Renderings& renderings) {
  constexpr mode_t by_umask = 0666;
  const bool is_file = renderings.contains(place.extension());
  fs::create_directories(is_file ? place.parent_path() : place);
  for (const auto& [ending, text] : renderings) {
    if (!is_file || place.extension() == ending)
      sdk::write_durably(is_file ? place : place / (stem + ending), text, by_umask);
  }
}

class Summary {
 public:
  Summary(sdk::Host host, const Json& settings)
      : host_(host), folder_(host.folder()), keep_(settings.value("keep", 1000U)) {}

  void event(const Json& event) {
    if (event.at("event") != "ended" || event.at("id") != event.at("job")) return;
    const auto job = host_.find_node(event["job"]);
    if (!job || !job->at("keys").contains("summary") || !sdk::has_ended(*job)) return;
    const Json& key = job->at("keys")["summary"];
    const Json wishes = key.is_object() ? key : Json{{"when", key}};
    if (is_wanted(*job, wishes.value("when", "always"))) write(*job, wishes);
  }

  sdk::Output command(const Json& input) {
    return sdk::with_usage([&] {
      sdk::Arguments arguments(input);
      const std::string format = arguments.flag("--json")
                                     ? "json"
                                     : arguments.choice("--format", {"text", "json", "html"});
      if (arguments.rest().size() != 1)
        throw std::invalid_argument("expected: brood summary TARGET [--format text|json|html]");
      return sdk::Output{render(find(arguments.rest().front(), input.at("caller")), format)};
    });
  }

 private:
  [[nodiscard]] bool is_wanted(const Json& job, const std::string& when) const {
    if (when == "always" || when == "never") return when == "always";
    if (job.at("state") == "failed" || job["state"] == "stopped") return true;
    if (when != "conditional") return false;
    return ask_print(job, {{"action", "printed"}}).value("printed", true);
  }

  // A refusal is this job's trouble, and must not hold up the summaries of others.
  [[nodiscard]] Json ask_print(const Json& job, Json request) const {
    request.update({{"request", "plugin"}, {"plugin", "print"}, {"job", job.at("id")}});
    try {
      return host_.call(request);
    } catch (const std::runtime_error& error) {
      host_.call(
          {{"request", "note"},
           {"target", job["id"]},
           {"warning", true},
           {"text", std::string("its summary could not use the print plugin: ") + error.what()}});
      return Json::object();
    }
  }

  // Every part can be done again after a crash.
  void write(const Json& job, const Json& wishes) const {
    const std::string id = job.at("id").dump();
    const std::string stem = sdk::file_name_for(text_at(job, "name")) + "-" + id;
    const Json summary = gather(host_, job["id"], {});
    const Renderings renderings{{".txt", render(summary, "text")},
                                {".json", render(summary, "json")},
                                {".html", render(summary, "html")}};
    const bool is_new = !fs::exists(folder_ / (id + ".txt"));
    for (const auto& [ending, text] : renderings) sdk::write_durably(folder_ / (id + ending), text);
    try {
      if (wishes.contains("save"))
        host_.run_as(text_at(job, "user"),
                     [&] { save(text_at(wishes, "save"), stem, renderings); });
    } catch (const std::runtime_error& error) {
      host_.note(job["id"], std::string("its summary was not saved: ") + error.what(), true);
    }
    if (const std::string route = wishes.value("print", "false"); route != "false") {
      std::ignore = ask_print(job, {{"action", "spool"},
                                    {"name", stem + ".txt"},
                                    {"file", folder_ / (id + ".txt")},
                                    {"to", route == "true" ? "" : route}});
    }
    if (is_new)
      host_.note(job["id"], "its summary is written; `brood summary " + id + "` shows it");
    forget_the_oldest();
  }

  void forget_the_oldest() const {
    std::vector<std::int64_t> jobs;
    for (const fs::path name : sdk::names_in(folder_)) {
      if (name.extension() == ".json") jobs.push_back(std::strtoll(name.c_str(), nullptr, 10));
    }
    std::ranges::sort(jobs, std::greater());
    for (; jobs.size() > keep_; jobs.pop_back()) {
      for (const char* ending : {".txt", ".html", ".json"})
        fs::remove(folder_ / (std::to_string(jobs.back()) + ending));
    }
  }

  // What was written outlasts the job's history.
  [[nodiscard]] Json find(const std::string& target, const Json& caller) const {
    try {
      return gather(host_, target, caller);
    } catch (const std::runtime_error&) {
      const fs::path kept = folder_ / (sdk::file_name_for(target) + ".json");
      if (!fs::exists(kept)) throw;
      Json summary = Json::parse(sdk::File::plain(kept).read());
      if (caller.at("operator") != true && summary.at("job").at("submitter") != caller.at("name"))
        throw;
      return summary;
    }
  }

  sdk::Host host_;
  fs::path folder_;
  std::size_t keep_;
};

}  // namespace
}  // namespace brood::summary

const brood_plugin* brood_plugin_entry() {
  return brood::sdk::entry<brood::summary::Summary>("summary", BROOD_VERSION,
                                                    brood::summary::declarations);
}
