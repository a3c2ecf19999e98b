// What C++17 expects of its library. It prints only what is wrong, and then ends out of range.
#include <ARINC653.h>
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstring>
#include <deque>
#include <expect.h>
#include <functional>
#include <iterator>
#include <list>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <random>
#include <string>
#include <typeinfo>
#include <unordered_map>
#include <variant>
#include <vector>

extern "C" int width();
extern "C" const char banner[];

struct Shape {
    virtual ~Shape() = default;
    virtual int corners() const = 0;
};

struct Square : Shape {
    int corners() const override { return 4; }
};

struct alignas(256) Aligned {};

static const std::vector<std::string> names = {"a name too long for the string itself", LABEL};
static_assert(__gnu_cxx::__default_lock_policy == __gnu_cxx::_S_atomic);

static void containers() {
    std::map<std::string, int> sorted{{"b", 2}, {"a", 1}};
    std::unordered_map<std::string, int> hashed(sorted.begin(), sorted.end());
    std::list<int> list{3, 1, 2};
    std::deque<int> deque;
    list.sort();
    std::transform(list.begin(), list.end(), std::front_inserter(deque), std::negate());
    std::stable_sort(deque.begin(), deque.end(), std::greater());
    EXPECT(sorted.begin()->second == 1 && hashed.at("b") == 2 && deque.back() == -3);
    EXPECT(names[1] + std::to_string(std::accumulate(list.begin(), list.end(), 0)) == LABEL "6");
    std::variant<int, std::optional<double>> either = std::optional(std::abs(std::complex(3.0, 4.0)));
    EXPECT(std::get<1>(either).value() == 5 && std::mt19937()() == 3499211612);
    EXPECT(std::chrono::steady_clock::now().time_since_epoch() >= std::chrono::milliseconds(10));
}

static void objects() {
    std::shared_ptr<Shape> shape = std::make_shared<Square>();
    std::function<int()> count = [shape] { return shape->corners(); };
    EXPECT(count() == 4 && shape.use_count() == 2);
    Shape *volatile opaque = shape.get();
    EXPECT(dynamic_cast<Square *>(opaque) && typeid(*opaque) == typeid(Square));
    EXPECT(reinterpret_cast<uintptr_t>(std::make_unique<Aligned>().get()) % 256 == 0);
    char *volatile too_large = new (std::nothrow) char[1 << 30];
    EXPECT(too_large == nullptr);
}

// The more urgent process asks for the object while the other is still constructing it.
static PROCESS_ID_TYPE urgent;

static int constructions() {
    static int count;
    static int result = [] {
        RETURN_CODE_TYPE code;
        START(urgent, &code);
        return ++count;
    }();
    return result;
}

static PROCESS_ID_TYPE create(const char *name, PRIORITY_TYPE priority, void (*entry)()) {
    PROCESS_ATTRIBUTE_TYPE attributes{};
    attributes.PERIOD = attributes.TIME_CAPACITY = INFINITE_TIME_VALUE;
    attributes.ENTRY_POINT = reinterpret_cast<SYSTEM_ADDRESS_TYPE>(entry);
    attributes.STACK_SIZE = 16384;
    attributes.BASE_PRIORITY = priority;
    strcpy(attributes.NAME, name);
    PROCESS_ID_TYPE process;
    RETURN_CODE_TYPE code;
    CREATE_PROCESS(&attributes, &process, &code);
    return process;
}

int main() {
    EXPECT(width() == 1920 && banner == std::string_view("from a file"));
    containers();
    objects();
    puts(LABEL);
    urgent = create("urgent", 2, [] {
        printf("constructed %d time\n", constructions());
        puts(names.at(2).c_str());
    });
    RETURN_CODE_TYPE code;
    START(create("first", 1, [] { constructions(); }), &code);
    SET_PARTITION_MODE(NORMAL, &code);
}
