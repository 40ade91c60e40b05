// The commands in the README and in the recipes do what those pages say.

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

class Manual : public MountTest {
 protected:
  Manual() { Output("rmdir mnt; make_samples demo archive"); }
  // The pages start daemons of their own.
  ~Manual() override { Run("for point in data mnt; do fusermount3 -uzq $point; done"); }

  // The lines of a page's code blocks of this kind.
  static std::vector<std::string> LinesOfBlocks(const std::string& page, const std::string& kind) {
    std::vector<std::string> lines;
    bool is_inside = false;
    const std::string text = ReadFile(FRAMEFS_SOURCE_DIR "/" + page);
    for (const absl::string_view line : absl::StrSplit(text, '\n')) {
      if (absl::StartsWith(line, "```")) {
        is_inside = line.substr(3) == kind;
      } else if (is_inside) {
        lines.emplace_back(line);
      }
    }
    return lines;
  }

  // As on a terminal, ls prints columns. No command may run for ever.
  const std::string shell_setup_ =
      "export XDG_CACHE_HOME=$PWD/idx LC_ALL=C; ls() { command ls -C -w 200 -T 0 \"$@\"; }\n"
      "tail() { timeout 5 tail \"$@\" || test $? = 124; }\n";
};

TEST_F(Manual, ReadmeTranscriptIsTrue) {
  const std::vector<std::string> lines = LinesOfBlocks("README.md", "console");
  std::string actual;
  std::string expected;
  for (const std::string& line : lines) {
    absl::StrAppend(&expected, line, "\n");
    if (absl::StartsWith(line, "$ "))
      absl::StrAppend(&actual, line, "\n", Output(shell_setup_ + line.substr(2)));
  }
  EXPECT_HAS(expected, "$ framefs");
  EXPECT_EQ(actual, expected);
}

TEST_F(Manual, EveryRecipeSucceedsAndPrintsSomething) {
  Output(shell_setup_ + "mkdir mnt; framefs archive mnt");
  int count = 0;
  for (const std::string& recipe : LinesOfBlocks("docs/recipes.md", "sh")) {
    if (absl::StartsWith(recipe, "#")) continue;
    ++count;
    const std::string output = Output(absl::StrCat(shell_setup_, "cd mnt\n", recipe));
    const auto starts_recipe = [&](const char* command) {
      return absl::StartsWith(recipe, command);
    };
    const bool is_silent = std::ranges::any_of(
        std::array{"cp ", "mkdir ", "fusermount3 ", "framefs index "}, starts_recipe);
    EXPECT_EQ(output.empty(), is_silent) << recipe << "\n" << output.substr(0, 500);
  }
  EXPECT_GT(count, 20);
  const std::string hash_in_metadata =
      Output("jq -j .metadata.content_hash mnt/plc/000001.jsonl@/info.json");
  EXPECT_EQ(Output("sha256sum <mnt/plc/000001.jsonl"), hash_in_metadata + "  -\n");
}

}  // namespace
}  // namespace framefs::test
