// A tagged binary form for plain structs, readable across versions: a reader skips tags that it
// does not know and keeps its defaults for those that are absent.
//
// A struct lists its members once:
//   static void fields(auto& self, auto&& field) { field(1, self.name); field(2, self.size); }
// Each is written as tag, length, value. A tag is never renumbered or reused.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "base/enum_names.hpp"
#include "base/shared_text.hpp"

namespace brood::fields {

inline void put_varint(std::string& out, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7U) out += static_cast<char>(value | 0x80U);
  out += static_cast<char>(value);
}

inline std::optional<std::uint64_t> take_varint(std::string_view& in) {
  std::uint64_t value = 0;
  for (unsigned shift = 0; shift < 64 && !in.empty(); shift += 7) {
    const auto byte = static_cast<unsigned char>(in.front());
    in.remove_prefix(1);
    value |= static_cast<std::uint64_t>(byte & 0x7FU) << shift;
    if (byte < 0x80) return value;
  }
  return std::nullopt;
}

template <typename T>
concept Number = std::is_integral_v<T> || (std::is_enum_v<T> && !NamedEnum<T>);
template <typename T>
concept TimeSpan = requires(T value) { value.count(); };
template <typename T>
concept TimePoint = requires(T value) { value.time_since_epoch(); };

template <typename T>
std::string encode(const T& value);
template <typename T>
bool decode(std::string_view in, T& value);

template <typename T>
void put_field(std::string& out, unsigned tag, const T& value) {
  const std::string bytes = encode(value);
  put_varint(out, tag);
  put_varint(out, bytes.size());
  out += bytes;
}
template <typename T>
void put_field(std::string& out, unsigned tag, const std::optional<T>& value) {
  if (value) put_field(out, tag, *value);
}
template <typename T>
void put_field(std::string& out, unsigned tag, const std::vector<T>& values) {
  for (const T& value : values) put_field(out, tag, value);
}

template <typename T>
bool take_field(std::string_view in, T& value) {
  return decode(in, value);
}
template <typename T>
bool take_field(std::string_view in, std::optional<T>& value) {
  return decode(in, value.emplace(T{}));
}
template <typename T>
bool take_field(std::string_view in, std::vector<T>& values) {
  return decode(in, values.emplace_back());
}

template <typename T>
std::string encode(const T& value) {
  std::string out;
  if constexpr (std::is_same_v<T, std::string>) {
    out = value;
  } else if constexpr (std::is_same_v<T, SharedText>) {
    out = value.view();
  } else if constexpr (NamedEnum<T>) {
    out = name_of(value);
  } else if constexpr (Number<T>) {
    put_varint(out, static_cast<std::uint64_t>(value));
  } else if constexpr (TimeSpan<T>) {
    out = encode(value.count());
  } else if constexpr (TimePoint<T>) {
    out = encode(value.time_since_epoch());
  } else {
    T::fields(value, [&](unsigned tag, const auto& member) { put_field(out, tag, member); });
  }
  return out;
}

template <typename T>
bool decode_struct(std::string_view in, T& value) {
  bool valid = true;
  while (valid && !in.empty()) {
    const auto found = take_varint(in);
    const auto size = take_varint(in);
    if (!found || !size || *size > in.size()) return false;
    const std::string_view bytes = in.substr(0, *size);
    in.remove_prefix(*size);
    T::fields(value, [&, wanted = *found](unsigned tag, auto& member) {
      if (tag == wanted) valid = take_field(bytes, member);
    });
  }
  return valid;
}

template <typename T>
bool decode(std::string_view in, T& value) {
  if constexpr (std::is_same_v<T, std::string> || std::is_same_v<T, SharedText>) {
    value = T(std::string(in));
    return true;
  } else if constexpr (NamedEnum<T>) {
    const auto named = enum_named<T>(in);
    value = named.value_or(value);
    return named.has_value();
  } else if constexpr (Number<T>) {
    const auto number = take_varint(in);
    value = static_cast<T>(number.value_or(0));
    return number.has_value();
  } else if constexpr (TimeSpan<T> || TimePoint<T>) {
    typename T::rep count{};
    const bool valid = decode(in, count);
    if constexpr (TimeSpan<T>) {
      value = T(count);
    } else {
      value = T(typename T::duration(count));
    }
    return valid;
  } else {
    return decode_struct(in, value);
  }
}

}  // namespace brood::fields
