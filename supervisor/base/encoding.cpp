#include "base/encoding.hpp"

#include <array>
#include <cstdint>

#include "base/strings.hpp"

namespace brood {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view replacement_character = "\xEF\xBF\xBD";
constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";

bool is_surrogate(char32_t value) { return value >= 0xD800 && value <= 0xDFFF; }
bool is_scalar_value(char32_t value) { return value <= 0x10FFFF && !is_surrogate(value); }
bool is_continuation(char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80; }
bool is_control(char32_t value) { return value < 0x20 || (value >= 0x7F && value < 0xA0); }

std::string hex(char byte) {
  constexpr std::string_view digits = "0123456789abcdef";
  const auto value = static_cast<unsigned char>(byte);
  return {digits[value >> 4U], digits[value & 0xFU]};
}

void append_utf8(std::string& text, char32_t value) {
  if (value < 0x80) {
    text += static_cast<char>(value);
    return;
  }
  unsigned following = 1;
  if (value >= 0x800) following = value < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xFF80U >> following) | (value >> (6 * following)));
  while (following-- > 0) text += static_cast<char>(0x80U | ((value >> (6 * following)) & 0x3FU));
}

struct WideForm {
  std::size_t width;
  bool big_endian;
};

// Without a byte-order mark, the zero bytes of a first character in ASCII give the form away.
std::optional<WideForm> detect_wide_form(std::string_view bytes) {
  if (bytes.size() < 2) return std::nullopt;
  if (bytes.size() >= 4 && bytes.starts_with("\0\0"sv)) return WideForm{4, true};
  const bool little = bytes.starts_with("\xFF\xFE") || bytes[1] == '\0';
  if (little) return WideForm{bytes.substr(2, 2) == "\0\0"sv ? 4U : 2U, false};
  if (bytes.starts_with("\xFE\xFF") || bytes[0] == '\0') return WideForm{2, true};
  return std::nullopt;
}

char32_t take_unit(std::string_view& bytes, WideForm form) {
  char32_t unit = 0;
  for (std::size_t index = 0; index < form.width; ++index) {
    const char byte = bytes[form.big_endian ? index : form.width - 1 - index];
    unit = (unit << 8U) | static_cast<unsigned char>(byte);
  }
  bytes.remove_prefix(form.width);
  return unit;
}

// Stops at the first broken character, leaving it in `bytes`.
std::string narrow(std::string_view& bytes, WideForm form) {
  std::string text;
  while (bytes.size() >= form.width) {
    std::string_view rest = bytes;
    char32_t value = take_unit(rest, form);
    if (form.width == 2 && value >= 0xD800 && value < 0xDC00 && rest.size() >= 2) {
      const char32_t low = take_unit(rest, form);
      if (low < 0xDC00 || low > 0xDFFF) break;
      value = 0x10000 + ((value - 0xD800) << 10U) + (low - 0xDC00);
    }
    if (!is_scalar_value(value)) break;
    append_utf8(text, value);
    bytes = rest;
  }
  return text;
}

std::string with_lf_line_ends(std::string_view text) {
  std::string result;
  result.reserve(text.size());
  for (std::size_t index = 0; index < text.size(); ++index) {
    if (text[index] != '\r') {
      result += text[index];
    } else if (text.substr(index + 1, 1) != "\n") {
      result += '\n';
    }
  }
  return result;
}

std::optional<DecodedText::Flaw> find_flaw(std::string_view text) {
  for (std::size_t offset = 0; offset < text.size();) {
    const auto point = first_code_point(text.substr(offset));
    if (!point) {
      return {{offset, "invalid UTF-8 (byte 0x" + hex(text[offset]) + "); save the file as UTF-8"}};
    }
    if (point->value < 0x20 && point->value != '\n' && point->value != '\t') {
      return {{offset, "control character 0x" + hex(text[offset]) + " in what should be text"}};
    }
    offset += point->size;
  }
  return std::nullopt;
}

// Copies the characters that `keeps` accepts, and lets `replace` spell every other byte.
template <typename Keeps, typename Replace>
std::string rewrite(std::string_view text, Keeps keeps, Replace replace) {
  std::string result;
  result.reserve(text.size());
  while (!text.empty()) {
    const auto point = first_code_point(text);
    if (point && keeps(point->value)) {
      result += text.substr(0, point->size);
      text.remove_prefix(point->size);
    } else {
      result += replace(text.front());
      text.remove_prefix(1);
    }
  }
  return result;
}

}  // namespace

std::optional<CodePoint> first_code_point(std::string_view text) {
  if (text.empty()) return std::nullopt;
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return CodePoint{lead, 1};
  if (lead < 0xC2 || lead > 0xF4) return std::nullopt;
  std::size_t size = 2;
  if (lead >= 0xE0) size = lead < 0xF0 ? 3 : 4;
  if (text.size() < size) return std::nullopt;

  char32_t value = lead & (0x7FU >> size);
  for (const char byte : text.substr(1, size - 1)) {
    if (!is_continuation(byte)) return std::nullopt;
    value = (value << 6U) | (static_cast<unsigned char>(byte) & 0x3FU);
  }
  constexpr std::array<char32_t, 5> smallest = {0, 0, 0x80, 0x800, 0x10000};
  if (value < smallest.at(size) || !is_scalar_value(value)) return std::nullopt;
  return CodePoint{value, size};
}

std::size_t size_of_first_character(std::string_view text) {
  return first_code_point(text).value_or(CodePoint{0, 1}).size;
}

DecodedText decode_text(std::string_view bytes) {
  const auto form = detect_wide_form(bytes);
  const std::string narrowed = form ? narrow(bytes, *form) : std::string();
  std::string_view utf8 = form ? narrowed : bytes;
  while (utf8.starts_with(utf8_mark)) utf8.remove_prefix(utf8_mark.size());

  DecodedText decoded{with_lf_line_ends(utf8), std::nullopt};
  decoded.flaw = find_flaw(decoded.text);
  if (!decoded.flaw && form && !bytes.empty()) {
    decoded.flaw = {decoded.text.size(),
                    "invalid UTF-" + std::to_string(form->width * 8) + "; save the file as UTF-8"};
  }
  return decoded;
}

std::string_view first_bytes(std::string_view text, std::size_t limit) {
  if (text.size() <= limit) return text;
  while (limit > 0 && is_continuation(text[limit])) --limit;
  return text.substr(0, limit);
}

std::string printable(std::string_view text) {
  return rewrite(
      text, [](char32_t value) { return !is_control(value); },
      [](char byte) -> std::string {
        if (byte == '\n') return "\\n";
        if (byte == '\t') return " ";
        return "\\x" + hex(byte);
      });
}

std::string valid_utf8(std::string_view text) {
  return rewrite(
      text, [](char32_t) { return true; }, [](char) { return replacement_character; });
}

std::string escape_bytes(std::string_view bytes) {
  return rewrite(
      bytes, [](char32_t value) { return value != 0; }, [](char byte) { return '\0' + hex(byte); });
}

std::string unescape_bytes(std::string_view text) {
  std::string bytes;
  for (;;) {
    const std::size_t escape = text.find('\0');
    bytes += text.substr(0, escape);
    if (escape == std::string_view::npos) return bytes;
    const std::string_view digits = text.substr(escape + 1, 2);
    bytes += static_cast<char>(parse_integer<std::uint8_t>(digits, 16).value_or(0));
    text.remove_prefix(escape + 1 + digits.size());
  }
}

}  // namespace brood
