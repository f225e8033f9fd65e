// Names for enums. An enum takes part by declaring `enum_names(Enum)` beside itself.
// The names, never the numbers, are what is stored and sent.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

namespace brood {

template <typename Enum>
concept NamedEnum = requires(Enum value) { enum_names(value); };

template <typename... Names>
constexpr auto name_list(Names... names) {
  return std::array<std::string_view, sizeof...(Names)>{names...};
}

template <NamedEnum Enum>
constexpr std::string_view name_of(Enum value) {
  return enum_names(value).at(static_cast<std::size_t>(value));
}

template <NamedEnum Enum>
constexpr std::optional<Enum> enum_named(std::string_view name) {
  constexpr auto names = enum_names(Enum{});
  for (std::size_t index = 0; index < names.size(); ++index) {
    if (names[index] == name) return static_cast<Enum>(index);
  }
  return std::nullopt;
}

}  // namespace brood
