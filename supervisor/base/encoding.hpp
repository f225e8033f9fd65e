// Unicode: reading files as people save them, and showing bytes of unknown origin safely.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace brood {

struct CodePoint {
  char32_t value;
  std::size_t size;
};

// The first character of `text`, unless it is not valid UTF-8.
std::optional<CodePoint> first_code_point(std::string_view text);

// In bytes. An invalid byte counts as a character.
std::size_t size_of_first_character(std::string_view text);

struct DecodedText {
  struct Flaw {
    std::size_t offset;  // Into `text`.
    std::string message;
  };
  std::string text;
  std::optional<Flaw> flaw;  // The first thing that makes this no text file.
};

// UTF-8, UTF-16 or UTF-32 with any line ends, as UTF-8 with LF and no byte-order mark.
DecodedText decode_text(std::string_view bytes);

// At most `limit` bytes, never cut inside a character.
std::string_view first_bytes(std::string_view text, std::size_t limit);

// Control characters and invalid bytes as \xNN, so that text cannot steer a terminal.
std::string printable(std::string_view text);

// Invalid bytes as U+FFFD.
std::string valid_utf8(std::string_view text);

// Any bytes as valid UTF-8 and back, for JSON: an invalid byte or a NUL becomes a NUL followed by
// two hexadecimal digits. Ordinary text is unchanged.
std::string escape_bytes(std::string_view bytes);
std::string unescape_bytes(std::string_view text);

}  // namespace brood
