"""The exceptions that users may see."""


class MsafDeepError(Exception):
    """Base class of every error that msaf-deep raises for bad input or settings."""


class AudioError(MsafDeepError):
    """Audio that cannot be analysed."""


class AnnotationError(MsafDeepError):
    """An annotation file that cannot be read without guessing."""


class WeightsError(MsafDeepError):
    """A weight file or checkpoint that is missing, damaged or of another method."""


class SettingsError(MsafDeepError, ValueError):
    """An unknown name or an impossible setting."""
