"""The parity checks of the LDPC codes of IEEE 802.11n, for blocks of 1,944 bits.

The numbers are those of the matrix prototypes for subblocks of Z = 81 in IEEE Std 802.11's annex
"HT LDPC matrix definitions", as given in S. Tavildar's implementation (github.com/tavildar/LDPC).
A number s stands for the identity matrix with its columns rotated right by s, and a dash stands for
a zero matrix. Only the information columns are listed, because the parity columns follow the same
pattern at every rate.
"""

SUBBLOCK = 81
COLUMNS = 24

INFORMATION = {
    "1/2": """
        57  -  -  - 50  - 11  - 50  - 79  -
         3  - 28  -  0  -  -  - 55  7  -  -
        30  -  -  - 24 37  -  - 56 14  -  -
        62 53  -  - 53  -  -  3 35  -  -  -
        40  -  - 20 66  -  - 22 28  -  -  -
         0  -  -  -  8  - 42  - 50  -  -  8
        69 79 79  -  -  - 56  - 52  -  -  -
        65  -  -  - 38 57  -  - 72  - 27  -
        64  -  -  - 14 52  -  - 30  -  - 32
         - 45  - 70  0  -  -  - 77  9  -  -
         2 56  - 57 35  -  -  -  -  - 12  -
        24  - 61  - 60  -  - 27 51  -  - 16""",
    "2/3": """
        61 75  4 63 56  -  -  -  -  -  -  8  -  2 17 25
        56 74 77 20  -  -  - 64 24  4 67  -  7  -  -  -
        28 21 68 10  7 14 65  -  -  - 23  -  -  - 75  -
        48 38 43 78 76  -  -  -  -  5 36  - 15 72  -  -
        40  2 53 25  - 52 62  - 20  -  - 44  -  -  -  -
        69 23 64 10 22  - 21  -  -  -  -  - 68 23 29  -
        12  0 68 20 55 61  - 40  -  -  - 52  -  -  - 44
        58  8 34 64 78  -  - 11 78 24  -  -  -  -  - 58""",
    "3/4": """
        48 29 28 39  9 61  -  -  - 63 45 80  -  -  - 37 32 22
         4 49 42 48 11 30  -  -  - 49 17 41 37 15  - 54  -  -
        35 76 78 51 37 35 21  - 17 64  -  -  - 59  7  -  - 32
         9 65 44  9 54 56 73 34 42  -  -  - 35  -  -  - 46 39
         3 62  7 80 68 26  - 80 55  - 36  - 26  -  9  - 72  -
        26 75 33 21 69 59  3 38  -  -  - 35  - 62 36 26  -  -""",
    "5/6": """
        13 48 80 66  4 74  7 30 76 52 37 60  - 49 73 31 74 73 23  -
        69 63 74 56 64 77 57 65  6 16 51  - 64  - 68  9 48 62 54 27
        51 15  0 80 24 25 42 54 44 71 71  9 67 35  - 58  - 29  - 53
        16 29 36 41 44 56 59 37 50 24  - 65  4 65 52  -  4  - 73 52""",
}
