# MT19937, with the draws that libbrkga makes from it. The C++ libraries each print its state in
# their own way, and offer no other access to that, so theirs would tie a checkpoint to one system.

from libc.stdint cimport uint32_t
from libcpp.string cimport string


cdef extern from * nogil:
    """
    #include <cmath>
    #include <cstdint>
    #include <locale>
    #include <sstream>
    #include <stdexcept>
    struct Twister {
        enum { SIZE = 624, SHIFT = 397 };
        std::uint32_t state[SIZE] = {};
        unsigned used = SIZE;

        void seed(std::uint32_t value) {
            for (std::uint32_t i = 0; i < SIZE; i++) {
                state[i] = value;
                value = 1812433253u * (value ^ (value >> 30)) + i + 1;
            }
            used = SIZE;
        }
        void twist(int i, int next, int far) {
            std::uint32_t joined = (state[i] & 0x80000000u) | (state[next] & 0x7fffffffu);
            state[i] = state[far] ^ (joined >> 1) ^ (joined & 1 ? 0x9908b0dfu : 0);
        }
        void refill() {
            for (int i = 0; i < SIZE - SHIFT; i++) twist(i, i + 1, i + SHIFT);
            for (int i = SIZE - SHIFT; i < SIZE - 1; i++) twist(i, i + 1, i + SHIFT - SIZE);
            twist(SIZE - 1, 0, SHIFT - 1);
            used = 0;
        }
        std::uint32_t word() {
            if (used >= SIZE) refill();
            std::uint32_t bits = state[used++];
            bits ^= bits >> 11;
            bits ^= (bits << 7) & 0x9d2c5680u;
            bits ^= (bits << 15) & 0xefc60000u;
            return bits ^ (bits >> 18);
        }
        double real() {
            std::uint32_t high = word() >> 5, low = word() >> 6;
            return (high * 67108864.0 + low) / 9007199254740992.0;
        }
        std::uint32_t below(std::uint32_t bound) {
            std::uint32_t mask = bound - 1, drawn;
            for (int shift = 1; shift < 32; shift *= 2) mask |= mask >> shift;
            do drawn = word() & mask; while (drawn >= bound);
            return drawn;
        }
        // Marsaglia's polar method. std::normal_distribution differs between C++ libraries.
        void normals(double *out, std::ptrdiff_t count) {
            for (std::ptrdiff_t i = 0; i < count;) {
                double u = (word() + 0.5) / 2147483648.0 - 1;
                double v = (word() + 0.5) / 2147483648.0 - 1;
                double square = u * u + v * v;
                if (square >= 1) continue;
                double factor = std::sqrt(-2 * std::log(square) / square);
                out[i++] = u * factor;
                if (i < count) out[i++] = v * factor;
            }
        }
        std::string text() const {
            std::ostringstream stream;
            stream.imbue(std::locale::classic());
            for (std::uint32_t bits : state) stream << bits << ' ';
            stream << used;
            return stream.str();
        }
        void read(const std::string &text) {
            std::istringstream stream(text);
            stream.imbue(std::locale::classic());
            for (std::uint32_t &bits : state) stream >> bits;
            if (!stream) throw std::invalid_argument("the generator's state is cut short");
            // Release 0.4 wrote no count unless GCC had built it. The words are then all used.
            if (!(stream >> used)) used = SIZE;
        }
    };
    """
    cdef cppclass Twister:
        void seed(uint32_t value)
        uint32_t word()
        double real()  # in [0, 1), from two words
        uint32_t below(uint32_t bound)  # takes a word even where bound is 1
        void normals(double *out, Py_ssize_t count)
        string text() except +
        void read(const string &text) except +
