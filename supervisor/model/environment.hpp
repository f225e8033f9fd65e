// Environment variables and the `${NAME}` language of their values.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "base/enum_names.hpp"
#include "base/result.hpp"

namespace brood {

using Environment = std::map<std::string, std::string, std::less<>>;

// One change to a task's environment. Rules apply in order, so a later one sees the earlier ones.
struct EnvRule {
  enum class Kind {
    set,     // `value` as it is.
    expand,  // `value` with its ${NAME} references filled in.
    unset,
    load,       // Every assignment in the file at `value`.
    text_file,  // The path of a temporary file that holds `value`.
  };
  Kind kind = Kind::set;
  std::string name;
  std::string value;

  static void fields(auto& self, auto&& field) {
    field(1, self.kind);
    field(2, self.name);
    field(3, self.value);
  }
};

constexpr auto enum_names(EnvRule::Kind /*tag*/) {
  return name_list("set", "expand", "unset", "load", "text_file");
}

// Letters, digits and underscores, not beginning with a digit.
bool is_variable_name(std::string_view name);

// Fills in ${NAME} and ${NAME:-default}; $${ gives a literal ${. An unset name is an error.
Result<std::string> expand(std::string_view text, const Environment& environment);

struct References {
  std::vector<std::string> bare;  // Written as $NAME, which is left as it is.
};

// Checks the syntax of `text` without needing any values.
Result<References> find_references(std::string_view text);

// Many variables that each refer to one long value would fill the memory. This counts what is
// assigned, up to a limit far above what the kernel gives to a process.
class GrowthCheck {
 public:
  explicit GrowthCheck(const Environment& environment);
  Result<> add(std::string_view value);

 private:
  std::size_t bytes_ = 0;
};

// NAME=value entries, each ended by a NUL, as the kernel keeps them.
Environment unpack_environment(std::string_view packed);
std::string pack_environment(const Environment& environment);

}  // namespace brood
