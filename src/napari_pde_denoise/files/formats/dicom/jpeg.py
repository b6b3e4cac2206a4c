"""A pydicom plugin for the kinds of JPEG that archives use and Pillow cannot decode."""

from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels import get_decoder

LOSSLESS = "lossless"
RESTART_INTERVAL, END_OF_IMAGE = b"\xff\xdd", b"\xff\xd9"  # markers
DECODERS = {
    uid.JPEGExtended12Bit: "jpeg8_decode",
    uid.JPEGLossless: LOSSLESS,
    uid.JPEGLosslessSV1: LOSSLESS,
    uid.JPEGLSLossless: "jpegls_decode",
    uid.JPEGLSNearLossless: "jpegls_decode",
    **dict.fromkeys(
        (uid.JPEG2000Lossless, uid.JPEG2000, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL, uid.HTJ2K),
        "jpeg2k_decode",
    ),
}


def is_available(syntax: str) -> bool:
    """pydicom asks this of a plugin's module."""
    return syntax in DECODERS


def decode_frame(encoded: bytes, runner: Any) -> bytes:
    name = DECODERS[runner.transfer_syntax]
    values = _lossless(encoded) if name == LOSSLESS else getattr(imagecodecs, name)(encoded)
    runner.set_option("planar_configuration", 0)
    return values.astype(f"<u{runner.bits_allocated // 8}").tobytes()


def _lossless(encoded: bytes) -> Any:
    """With libjpeg-turbo. imagecodecs' `ljpeg` takes odder files, but misreads restart markers."""
    if END_OF_IMAGE not in encoded:  # libjpeg-turbo would make up the rest
        raise ValueError("its JPEG data end early")
    try:
        return imagecodecs.jpeg8_decode(encoded)
    except imagecodecs.Jpeg8Error:
        if RESTART_INTERVAL in encoded:
            raise
        return imagecodecs.ljpeg_decode(encoded)


def register() -> None:
    for syntax in DECODERS:
        get_decoder(syntax).add_plugin(__name__, (__name__, decode_frame.__name__))
