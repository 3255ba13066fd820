#include "process.h"

#include <cstdlib>
#include <cstring>
#include <dirent.h>
#include <fcntl.h>
#include <memory>
#include <string>
#include <unistd.h>

namespace virtual_radio {
namespace {

bool has_work(const std::string& stat_file)
{
    const int file = open(stat_file.c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    char text[64] = {};
    const bool got = read(file, text, sizeof text - 1) > 0;
    close(file);
    const char* name_end = std::strrchr(text, ')');
    return got && name_end && std::strchr("RDT", name_end[2]);
}

} // namespace

bool is_at_rest(int pid)
{
    const std::string tasks = "/proc/" + std::to_string(pid) + "/task/";
    const std::unique_ptr<DIR, int (*)(DIR*)> folder(opendir(tasks.c_str()), closedir);
    // Twice, since work can pass from a thread not yet looked at to one already seen asleep.
    for (int pass = 0; folder && pass < 2; ++pass) {
        rewinddir(folder.get());
        while (const dirent* entry = readdir(folder.get())) {
            const int thread = std::atoi(entry->d_name);
            if (thread && thread != gettid() && has_work(tasks + entry->d_name + "/stat"))
                return false;
        }
    }
    return true;
}

} // namespace virtual_radio
