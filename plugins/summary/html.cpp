#include "formats.hpp"
#include "words.hpp"

namespace brood::summary {
namespace {

constexpr const char* head = R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; --line: #8884; --faint: #777; --good: #23864a; --bad: #d1383d }
body { font: 14px/1.45 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem } h2 { font-size: 1.05rem; margin-top: 2rem }
dl { display: grid; grid-template-columns: max-content auto; gap: .1rem 1rem } dd { margin: 0 }
dt, th, small, .note { color: var(--faint); font-weight: normal } small { display: block }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .3rem .8rem .3rem 0 }
tr { border-bottom: 1px solid var(--line) }
.succeeded { color: var(--good) } .failed { color: var(--bad) } .critical .name { font-weight: 600 }
.timeline { position: relative; width: 36%; min-width: 8rem; padding-right: 0 }
.bar { position: absolute; top: .65rem; height: .6rem; min-width: 2px; border-radius: 2px;
       background: currentColor; opacity: .35 }
.critical .bar { opacity: 1; top: .5rem; height: .9rem }
pre { padding: .8rem; background: #8882; border-radius: 4px; overflow-x: auto }
</style>
)";

std::string escape(const std::string& text) {
  std::string safe;
  for (const char c : sdk::printable(text))
    safe += std::string_view("&<>\"'").find(c) == std::string_view::npos
                ? std::string(1, c)
                : "&#" + std::to_string(int{c}) + ";";
  return safe;
}

std::string element(const std::string& tag, const std::string& text,
                    const std::string& style_class = "") {
  return "<" + tag + (style_class.empty() ? "" : " class=\"" + escape(style_class) + "\"") + ">" +
         escape(text) + "</" + tag + ">";
}

std::string bar_of(const Json& attempt, const Span& whole) {
  const Span span(attempt);
  const auto percent = [&](std::int64_t length) {
    return sdk::format_tenths(std::clamp(
               100.0 * static_cast<double>(length) /
                   static_cast<double>(std::max<std::int64_t>(whole.end - whole.start, 1)),
               0.0, 100.0)) +
           "%";
  };
  return "<span class=\"bar " + escape(text_at(attempt, "state")) +
         "\" style=\"left:" + percent(span.start - whole.start) +
         ";width:" + percent(span.end - span.start) + "\" title=\"" +
         escape(sdk::format_time(span.start, "%T") + ", " + span.length() + ": " +
                describe_state(attempt)) +
         "\"></span>";
}

std::string row_of(const std::string& name, std::size_t depth, const Json& json, const Json& limits,
                   const std::string& bars) {
  return std::string(json.value("critical", false) ? "<tr class=\"critical\">" : "<tr>") +
         R"(<td class="name" style="padding-left:)" + std::to_string(depth) + "rem\">" +
         escape(name) + "</td><td>" +
         element("span", describe_state(json), text_at(json, "state")) +
         element("small", describe_reason(json)) + "</td>" + element("td", Span(json).length()) +
         element("td", describe_usage(json, limits), "note") + "<td class=\"timeline\">" + bars +
         "</td></tr>\n";
}

}  // namespace

std::string to_html(const Json& summary) {
  const Json& job = summary.at("job");
  const Span whole(job);
  std::string page = head + element("title", describe_job(job)) + "</head><body>\n<h1>" +
                     escape(describe_job(job)) + ": " +
                     element("span", describe_state(job), text_at(job, "state")) + "</h1>\n<dl>";
  for (const auto& [name, value] : facts_of(job))
    page += element("dt", name) + element("dd", value);

  page +=
      "</dl>\n<h2>Steps</h2>\n<table><tr><th>Step<th>State<th>Took<th>Usage<th>Timeline, with the "
      "critical path in full colour</tr>\n";
  std::string failures;
  walk(job, [&](const Json& node, std::size_t depth) {
    std::string bars;
    std::string attempts;
    for (const Json& attempt : node.at("attempt_history")) {
      bars += bar_of(attempt, whole);
      if (node.at("attempts") > 1)
        attempts += row_of("attempt " + attempt.at("number").dump(), depth + 1, attempt,
                           node.at("limits"), bar_of(attempt, whole));
    }
    page += row_of(describe_step(node), depth, node, node.at("limits"), bars) + attempts;
    if (node.at("last_lines").empty()) return;
    failures += element("h2", "Last lines of " + text_at(node, "path")) + "<pre>";
    for (const Json& line : node["last_lines"]) failures += escape(line.get<std::string>()) + "\n";
    failures += "</pre>\n";
  });

  page += "</table>\n" + failures;
  if (!summary.at("messages").empty()) page += "<h2>Messages</h2>\n<table>";
  for (const Json& event : summary["messages"]) {
    page += "<tr>";
    for (const std::string& cell : describe_message(event)) page += element("td", cell);
    page += "</tr>\n";
  }
  return page + (summary["messages"].empty() ? "" : "</table>") + "</body></html>\n";
}

}  // namespace brood::summary
