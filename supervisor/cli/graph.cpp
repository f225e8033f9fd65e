// brood graph
#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "cli/commands.hpp"
#include "cli/place.hpp"
#include "cli/print.hpp"
#include "cli/style.hpp"
#include "control/json.hpp"

namespace brood::cli {
namespace {

struct Vertex {
  std::string name;
  std::string path;
  Kind kind = Kind::task;
  std::vector<std::string> traits{};
  std::vector<std::string> needs{};  // These three hold the names of siblings.
  std::vector<std::string> awaits{};
  std::string after{};
  std::string parent{};  // Of a service.
  std::vector<Vertex> offspring{};
};

std::vector<std::string> traits_of(const Spec& spec, const Spec& work) {
  std::vector<std::string> traits;
  if (spec.kind == Kind::for_each)
    traits.push_back(spec.list_items ? "for each line of a command"
                                     : "for each of " + join_some(spec.items));
  if (spec.parallel)
    traits.push_back(spec.parallel == unlimited ? "parallel"
                                                : fmt::format("{} at a time", *spec.parallel));
  if (spec.async) traits.emplace_back("async");
  if (spec.run_if || work.run_if) traits.emplace_back("conditional");
  if (work.run_while) traits.emplace_back("repeats");
  if (work.wait.duration) traits.push_back("waits " + format_duration(*work.wait.duration));
  if (!work.wait.file.empty()) traits.push_back("waits for " + work.wait.file);
  if (spec.allow_failure) traits.emplace_back("may fail");
  return traits;
}

Vertex make_vertex(const Spec& spec, const std::string& above) {
  const Spec& work = spec.item ? *spec.item : spec;
  Vertex vertex{spec.name, above + spec.name, spec.kind, traits_of(spec, work)};
  std::string last_in_line;
  for (const SpecPtr& step : work.steps) {
    Vertex& below = vertex.offspring.emplace_back(make_vertex(*step, vertex.path + "/"));
    for (const Position need : step->needs) below.needs.push_back(work.steps[need]->name);
    for (const Position awaited : step->wait.steps)
      below.awaits.push_back(work.steps[awaited]->name);
    below.after = last_in_line;
    if (!work.parallel && !step->async) last_in_line = step->name;
  }
  for (const Handler& handler : spec.handlers)
    vertex.offspring.push_back(make_vertex(*handler.spec, vertex.path + "/"));
  for (const SpecPtr& cleanup : {spec.on_restart, spec.on_failure, spec.finally}) {
    if (cleanup) vertex.offspring.push_back(make_vertex(*cleanup, vertex.path + "/"));
  }
  return vertex;
}

void add_rows(const Vertex& vertex, const std::string& lead, const std::string& indent,
              const Style& style, std::vector<Row>& rows) {
  std::vector<std::string> notes = vertex.traits;
  if (!vertex.needs.empty()) notes.push_back("needs " + join(vertex.needs, ", "));
  if (!vertex.awaits.empty()) notes.push_back("waits for " + join(vertex.awaits, ", "));
  if (!vertex.parent.empty()) notes.push_back("offspring of " + vertex.parent);
  rows.push_back({{lead + vertex.name}, {join(notes, "; "), Colour::cyan}});
  for (const Vertex& below : vertex.offspring) {
    const bool last = &below == &vertex.offspring.back();
    add_rows(below, indent + std::string(style.branch(last)),
             indent + std::string(style.trunk(last)), style, rows);
  }
}

control::Json vertex_json(const Vertex& vertex) {
  control::Json offspring = control::Json::array();
  for (const Vertex& below : vertex.offspring) offspring.push_back(vertex_json(below));
  return {{"name", vertex.name},
          {"path", vertex.path},
          {"kind", name_of(vertex.kind)},
          {"after", vertex.after.empty() ? control::Json() : control::Json(vertex.after)},
          {"parent", vertex.parent.empty() ? control::Json() : control::Json(vertex.parent)},
          {"needs", vertex.needs},
          {"waits_for", vertex.awaits},
          {"offspring", std::move(offspring)}};
}

std::string dot_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') quoted += '\\';
    quoted += c;
  }
  return quoted + '"';
}

void print_arrow(const std::string& indent, const std::string& from, const std::string& to,
                 const char* line) {
  print(fmt::format("{}{} -> {} [style={}];\n", indent, dot_string(from), dot_string(to), line));
}

// A block is a box around its steps, with a node of its own for the arrows to meet.
void print_dot(const Vertex& vertex, const std::string& indent) {
  const std::string label =
      dot_string(vertex.name + (vertex.traits.empty() ? "" : "\n" + join(vertex.traits, "; ")));
  const std::string id = dot_string(vertex.path);
  if (vertex.offspring.empty()) return print(fmt::format("{}{} [label={}];\n", indent, id, label));
  print(fmt::format("{0}subgraph {1} {{\n{0}  {2} [label={3}, shape=plaintext];\n", indent,
                    dot_string("cluster " + vertex.path), id, label));
  for (const Vertex& below : vertex.offspring) {
    print_dot(below, indent + "  ");
    const auto arrow = [&](const std::string& from, const char* line) {
      print_arrow(indent + "  ", vertex.path + "/" + from, below.path, line);
    };
    for (const std::string& need : below.needs) arrow(need, "bold");
    for (const std::string& awaited : below.awaits) arrow(awaited, "dashed");
    if (!below.after.empty()) arrow(below.after, "solid");
  }
  print(indent + "}\n");
}

}  // namespace

Result<int> graph_command(const Options& options) {
  config::Diagnostics diagnostics;
  auto config = load_config(options, diagnostics);
  if (!config) return fail(config.error());
  std::vector<JobSpecPtr> specs = config->all();
  if (!options.target.empty()) {
    const auto named = std::ranges::find(specs, options.target,
                                         [](const JobSpecPtr& spec) { return spec->root->name; });
    if (named == specs.end()) return fail(config->choose_job(options.target).error());
    const JobSpecPtr chosen = *named;
    specs = config->companions_of(*chosen);
    std::erase(specs, chosen);
    specs.insert(specs.begin(), chosen);
  }
  std::vector<Vertex> jobs;
  for (const JobSpecPtr& spec : specs) {
    Vertex& vertex = jobs.emplace_back(make_vertex(*spec->root, ""));
    vertex.needs = spec->needs;
    vertex.parent = spec->parent;
    if (spec->is_service())
      vertex.traits.insert(
          vertex.traits.begin(),
          spec->replicas ? "service, " + counted(*spec->replicas, "replica") : "service");
  }

  if (options.json) {
    control::Json json = control::Json::array();
    for (const Vertex& job : jobs) json.push_back(vertex_json(job));
    print(control::to_line(json));
  } else if (options.format == "dot") {
    print("digraph brood {\n  node [shape=box];\n");
    for (const Vertex& job : jobs) {
      print_dot(job, "  ");
      for (const std::string& need : job.needs) print_arrow("  ", need, job.path, "bold");
      if (!job.parent.empty()) print_arrow("  ", job.parent, job.path, "dotted");
    }
    print("}\n");
  } else {
    const Style style(STDOUT_FILENO);
    std::vector<Row> rows;
    for (const Vertex& job : jobs) add_rows(job, "", "", style, rows);
    print(as_text(lay_out(rows, style)));
  }
  return 0;
}

}  // namespace brood::cli
