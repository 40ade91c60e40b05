#include "formats/query/decimal.h"

#include <gtest/gtest.h>

namespace framefs::test {
namespace {

using query::NormalSpellingOf;

TEST(Decimal, EqualValuesHaveOneSpelling) {
  for (const char* text :
       {"1500", "01500", "1500.", "1500.000", "1.5e3", "15E+2", ".15e4", "150000e-2"})
    EXPECT_EQ(NormalSpellingOf(text), "1500") << text;
  for (const char* text : {"0", "-0", "0.00", "0e9"})
    EXPECT_EQ(NormalSpellingOf(text), "0") << text;
  EXPECT_EQ(NormalSpellingOf("-0.0250"), "-25e-3");
  EXPECT_EQ(NormalSpellingOf("10e399"), "1e400");
  EXPECT_EQ(NormalSpellingOf("123456789012345678901234567890.0"), "123456789012345678901234567890");
}

TEST(Decimal, OtherTextHasNone) {
  for (const char* text : {"", "-", ".", "e5", "1e", "1.2.3", "0x10", "1 ", "--1", "1e99999999999"})
    EXPECT_EQ(NormalSpellingOf(text), std::nullopt) << text;
}

}  // namespace
}  // namespace framefs::test
