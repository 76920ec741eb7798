"""KODE-CKX: which supports hold across experiments."""
