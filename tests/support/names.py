"""Guests' names, for the rule that Python and JavaScript share."""

PERSIAN = "علی\u200cمحمد"
BLANK = [" ", "\u200b", "\u200c\u200d", "\u2060 \ufeff", "\u3164", "\u2800", "\ufe0f", "\U000e0041"]
ALIKE = [
    ("Ada", "A\u200bda"),
    ("Ada", "Ada\u200d "),
    ("Ada", "A\u200ad\xada\u3164"),
    ("Ann Lee", "Ann\xa0\u2800Lee"),
    ("Zo\xeb", "Zoe\u034f\u0308"),
    ("Ada", "\u202eadA"),
    ("Ann Lee", "\u200fLee \u200fAnn"),
]
DISTINCT = [
    *("Ada", "ada", "Dora", "Doar", "Zoe", "Zo\xeb", "名前"),
    PERSIAN,
    "דנה\u200f",
    "\U0001f469\u200d\U0001f52c",
    "\U0001f469\u200d\U0001f680",
    "\u2764\ufe0f",
    "\U0001f3f4\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
]
