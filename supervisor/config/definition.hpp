// A definition is one job or service with all that it depends on in its files: defaults and
// folders. It is written in the file's own language, as JSON, and read by the same code as the
// file. So whatever a file can say is stored and restored, and no caller can send what a file could
// not say.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "config/draft.hpp"
#include "config/reader.hpp"

namespace brood::config {

// Inherited keys, with the folder that their paths start from.
struct Layer {
  std::string folder;
  ValuePtr keys;
};

struct Declaration {
  Entry entry;
  bool is_service = false;
  std::string folder;
  std::vector<Layer> defaults;  // The nearest last.
  Additions additions{};
};

struct Declared {
  JobSpecPtr spec;
  std::vector<Reference> needs;
};

Declared read_declaration(const Declaration& declaration, Diagnostics& diagnostics,
                          RuleMarks& marks);

// For the sake of its errors only.
void check_defaults(const Layer& layer, Additions additions, Diagnostics& diagnostics);

// The same job, with what it needs and the `queues` and `plugins` of its file in its definition.
JobSpecPtr with_context(const JobSpec& job, std::vector<JobSpecPtr> companions,
                        std::span<const Entry> queues, std::vector<PluginUse> plugins,
                        Diagnostics& diagnostics);

// Reads JobSpec::definition.
Result<JobSpecPtr> parse_definition(std::string_view text);

// The name of a service in a definition, found without reading any of its keys.
std::optional<std::string> find_service_in(std::string_view definition);

// The job of `brood run -- CMD`. By default it is named after its program.
struct CommandKeys {
  std::string name{};
  std::string user{};
  std::string group{};
};
Result<JobSpecPtr> command_job(const std::vector<std::string>& argv, const std::string& dir,
                               const CommandKeys& keys = {});

}  // namespace brood::config
