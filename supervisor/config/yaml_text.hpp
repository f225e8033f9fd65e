// Looks at the YAML text itself, for the mistakes that yaml-cpp accepts or cannot name.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace brood::config {

// Skips the anchor and tag that may stand before a node.
std::size_t skip_properties(std::string_view text, std::size_t offset);

// The tag written before the node at `offset`, if any.
std::string_view tag_at(std::string_view text, std::size_t offset);

// The spelling of the null at `offset`; empty if nothing was typed.
std::string_view null_spelling(std::string_view text, std::size_t offset);

// `offset` is at an opening quote.
bool is_quote_closed(std::string_view text, std::size_t offset);

bool begins_with_curly_quote(std::string_view scalar);

struct TextFault {
  std::size_t offset;
  std::string message;
};

// A tab or no-break space in the indentation of the line that begins at `line`.
std::optional<TextFault> find_bad_indentation(std::string_view text, std::size_t line);

// Says what a user did that made yaml-cpp stop at `offset` with `complaint`.
TextFault explain_syntax_error(std::string_view text, std::size_t offset,
                               const std::string& complaint);

}  // namespace brood::config
